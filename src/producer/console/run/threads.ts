import type { RunEvent } from "../../../shared/run/event.js";
import { type Address, keyOf } from "../../../shared/run/step.js";

export interface ThreadedEvent {
  event: RunEvent;
  /** The step that it is about, unless it is about the whole run. */
  address: Address | undefined;
  /** The event before it of the same step, or of the whole run. */
  previous: RunEvent | undefined;
  /** The event after it of the same step. */
  next?: RunEvent;
}

/** Tells which step each event belongs to, since those of parallel steps arrive mixed. */
export function thread(events: readonly RunEvent[]): ThreadedEvent[] {
  const latest = new Map<string, ThreadedEvent>();
  let reviewed: Address | undefined;
  return events.map((event, index) => {
    // The `step` of a conclusion is a count.
    const isOfStep = "step" in event && event.type !== "concluded";
    const own = isOfStep && event.step !== undefined ? { step: event.step, path: event.path } : undefined;
    if (event.type === "needs_review") reviewed = own;
    const address = event.type === "decided" ? reviewed : own;
    if (!address) return { event, address, previous: events[index - 1] };
    const previous = latest.get(keyOf(address));
    if (previous) previous.next = event;
    const threaded = { event, address, previous: previous?.event };
    latest.set(keyOf(address), threaded);
    return threaded;
  });
}
