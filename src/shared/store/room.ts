import type { Connection } from "../redis/connection.js";
import * as lua from "./lua/room.js";
import { Scripts } from "./scripts.js";

export interface RoomAnswer {
  /** `soon` when runs that have just ended will make the room, and `full` when nothing will. */
  outcome: "ok" | "soon" | "full";
  /** Whether Redis would drop other keys to take more than it has room for. */
  evicts: boolean;
}

/** Asks Redis whether it can take a large write. Finished runs go early to make the room. */
export function roomIn(connection: Connection): (bytes: number) => Promise<RoomAnswer> {
  const scripts = new Scripts(connection, lua);
  return async (bytes) => {
    const { outcome, value } = await scripts.run<number>("askForRoom", [bytes]);
    return { outcome: outcome as RoomAnswer["outcome"], evicts: value === 1 };
  };
}
