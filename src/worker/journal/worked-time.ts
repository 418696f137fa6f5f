import type { RunEvent } from "../../shared/event.js";

/** After one of these, no worker has the run. */
const RELEASES = ["retrying", "deferred", "moved", "needs_review", "decided", "interrupted", "replayed"];

/** How long workers have held a run since its last replay. The silence before a lost worker is not counted. */
export function workedMsIn(events: readonly RunEvent[]): number {
  return events.reduce((sum, { type, at }, index) => {
    const before = events[index - 1];
    if (type === "replayed") return 0;
    if (!before || RELEASES.includes(before.type) || type === "interrupted" || type === "started") return sum;
    return sum + Date.parse(at) - Date.parse(before.at);
  }, 0);
}
