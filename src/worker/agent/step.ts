import { toFailure } from "../../shared/errors.js";
import type { EntryOf } from "../../shared/event.js";
import { asksForWrittenOutput } from "../../shared/request.js";
import { type Call, NO_TOOL } from "../../shared/step.js";
import type { ReadyTool } from "../tools/toolbox.js";
import { afterFailure } from "./after-failure.js";
import { doubtOf } from "./doubt.js";
import { execute } from "./execute.js";
import { confirmed, gate, heldFor } from "./gate.js";
import type { CallProgress } from "./progress.js";
import { route } from "./route.js";
import { progressOf, type StepTask } from "./task.js";
import { validate } from "./validate.js";
import { type Waiting, waitFor } from "./wait.js";

/** How a step ends, for now or for good. Its caller records it, together with what follows from it. */
export type Ending = EntryOf<"result" | "failed"> | Waiting | Unexecuted;
type Unexecuted = { type: "validated" | "declined"; call: Call; warnings?: string[] };
export type Move = Ending | EntryOf<"call" | "repair">;

/**
 * Works on one step until it ends or has to wait. Each move follows from the journal alone and is recorded
 * before the next, so any worker can take over between any two.
 */
export async function runStep(step: StepTask): Promise<Ending> {
  while (true) {
    const move = await nextMove(step).catch((error) => afterFailure(toFailure(error), step));
    const goesOn =
      move.type === "call" || move.type === "repair" || (move.type === "result" && !move.result.success);
    if (!goesOn) return move;
    await step.journal.record(move);
  }
}

async function nextMove(step: StepTask): Promise<Move> {
  const { current } = progressOf(step);
  if (!current) return route(step);
  const mayDecline = current.author === "model" && !asksForWrittenOutput(step.request);
  if (current.call.tool === NO_TOOL && mayDecline) return endUnexecuted(current, undefined, step);
  if (current.isConfirmed) return confirmed(step);
  if (current.error) return afterFailure(current.error, step);

  const valid = await step.phases.validate(() => validate(current, step));
  if (step.assignment.execute === false) return endUnexecuted(current, valid.tool, step);

  const doubt = doubtOf(current, valid.tool, step);
  const review = await gate(valid, current, doubt, step);
  return review ? waitFor(review) : execute(valid, current, doubt, step);
}

function endUnexecuted(current: CallProgress, tool: ReadyTool | undefined, step: StepTask): Ending {
  const doubt = doubtOf(current, tool, step);
  const review = heldFor(doubt, tool, step);
  if (review) return waitFor(review);
  return { type: tool ? "validated" : "declined", call: current.call, warnings: doubt && [doubt.message] };
}
