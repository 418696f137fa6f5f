import type { EntryOf } from "../../../shared/run/event.js";
import { isOver, ownSteps } from "../progress.js";
import type { Task } from "../task.js";
import { lastToMake, REPEATED_CALL, stoppedForRepeating } from "./repeats.js";

/** The steps to work on next, side by side. `ask` only has the model write the call of a new one. */
export interface Round {
  type: "ask" | "run";
  indexes: number[];
  /** Whether other steps are under way, so that this is no time to answer. */
  hasCompany: boolean;
}

/** What a run of several steps does next. */
export function nextRound({ journal, request }: Task): Round | EntryOf<"concluded"> {
  const { maxSteps = 1, tools } = request;
  const steps = ownSteps(journal.progress);
  const open = steps.flatMap((step, index) => (isOver(step) ? [] : index));
  const last = steps.at(-1);
  const hasRoom = steps.length < maxSteps;
  const ask: Round = { type: "ask", indexes: [steps.length], hasCompany: open.length > 0 };

  if (open.length > 0) {
    const call = last && !last.hasBegun && !isOver(last) ? last.current?.call : undefined;
    // A repeat is dealt with first, or a model in a loop would fill every step with it.
    if (call?.more && hasRoom && lastToMake(call, steps.slice(0, -1)) === -1) return ask;
    return { type: "run", indexes: open, hasCompany: open.length > 1 || open[0] !== steps.length - 1 };
  }
  if (last?.ending?.error?.code === REPEATED_CALL) {
    const warning = stoppedForRepeating(last.current?.call.tool);
    return { type: "concluded", step: steps.length - 1, warnings: [warning] };
  }
  if (tools?.length === 0) return { type: "concluded", step: 0 };
  if (hasRoom) return ask;
  const warning = `The run has used all of its maxSteps of ${maxSteps}, so its work may be incomplete.`;
  return { type: "concluded", step: steps.length, warnings: [warning] };
}
