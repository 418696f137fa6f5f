import type { StoredEvent } from "../../../shared/run/event.js";
import { RELEASES } from "../../../shared/run/step-view.js";

/** After one of these, the run waits for a worker or a person. */
const PAUSES: StoredEvent["type"][] = [...RELEASES, "decided", "replayed"];

/** How long workers have held a run since its last replay. The silence before a lost worker is not counted. */
export function workedMsIn(events: readonly StoredEvent[]): number {
  return events.reduce((sum, { type, at }, index) => {
    const before = events[index - 1];
    if (type === "replayed") return 0;
    if (!before || PAUSES.includes(before.type) || type === "interrupted" || type === "started") return sum;
    return sum + Date.parse(at) - Date.parse(before.at);
  }, 0);
}
