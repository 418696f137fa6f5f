import type { Connection } from "../redis/connection.js";
import type { StoredEvent } from "../run/event.js";
import type { WebhookEvent } from "../run/webhook.js";
import { decodeEvent, decodeHash } from "./layout.js";
import * as lua from "./lua/deliveries.js";
import { Scripts } from "./scripts.js";

export { EVERY_RUN } from "./lua/library/deliveries.js";

/** One event that one receiver is to be told of, in the hands of one worker. */
export interface Delivery {
  id: string;
  owner: string;
  /** The same for each attempt and each receiver. */
  eventId: string;
  /** The origin of `url`, or `EVERY_RUN`, which has none here. */
  receiver: string;
  url: string | undefined;
  failures: number;
  run: Pick<WebhookEvent["data"], "id" | "status" | "tenant" | "parentId">;
  /** Where the event is in the run's journal. */
  position: number;
  at: string;
  /** A copy of it, unless it is large. */
  event: StoredEvent | undefined;
}

const MAX_DELIVERIES = 1_000_000;

/** Deliveries as workers see them. The scripts that change runs note them. */
export class DeliveryStore {
  readonly #scripts: Scripts<keyof typeof lua>;

  constructor(connection: Connection) {
    this.#scripts = new Scripts(connection, lua);
  }

  /** Renews the leases of `held`, and takes as many that are due as each receiver has `room` for. */
  async claim(
    { pool, owner, lockMs }: { pool: string; owner: string; lockMs: number },
    held: Delivery[],
    room: Record<string, number>,
  ): Promise<Delivery[]> {
    const owners = Object.fromEntries(held.map((delivery) => [delivery.id, delivery.owner]));
    const args = [pool, owner, lockMs, JSON.stringify(owners), JSON.stringify(room)];
    const { value } = await this.#scripts.run<[string, string[]][]>("claimDeliveries", args);
    return value.map(([id, hash]) => decodeDelivery(id, hash));
  }

  async drop({ id }: Delivery): Promise<void> {
    await this.#scripts.run("endDelivery", [id]);
  }

  async putBackIfOwned({ id, owner }: Delivery, failures: number, delayMs: number): Promise<void> {
    await this.#scripts.run("putDeliveryBackIfOwned", [id, owner, failures, delayMs]);
  }

  /** Soon ends the notes of all of a pool's runs, unless one of its workers still claims for `EVERY_RUN`. */
  async unsubscribe(pool: string): Promise<void> {
    await this.#scripts.run("unsubscribePool", [pool]);
  }

  /** Gives up some of those that are too old, and the oldest of too many. */
  async expire(most = MAX_DELIVERIES): Promise<{ runId: string; receiver: string }[]> {
    const { value } = await this.#scripts.run<[string, string][]>("expireDeliveries", [most]);
    return value.map(([runId, receiver]) => ({ runId, receiver }));
  }
}

function decodeDelivery(id: string, hash: string[]): Delivery {
  const fields = decodeHash(hash);
  const field = (name: string) => fields.get(name) ?? "";
  const position = Number(field("position"));
  return {
    id,
    owner: field("owner"),
    eventId: field("event"),
    receiver: field("receiver"),
    url: field("url") || undefined,
    failures: Number(field("failures")),
    run: {
      id: field("run"),
      status: field("status") as Delivery["run"]["status"],
      tenant: field("tenant"),
      parentId: field("parent") || undefined,
    },
    position,
    at: new Date(Number(field("at"))).toISOString(),
    event: field("entry") ? decodeEvent(position, field("entry")) : undefined,
  };
}
