import { toFailure } from "../../shared/errors.js";
import type { EntryOf } from "../../shared/event.js";
import { NO_TOOL } from "../../shared/step.js";
import { afterFailure } from "./after-failure.js";
import { execute } from "./execute.js";
import { confirmed, gate } from "./gate.js";
import { route } from "./route.js";
import { progressOf, type StepTask } from "./task.js";
import { validate } from "./validate.js";
import { type Waiting, waitFor } from "./wait.js";

/** How a step ends, for now or for good. Its caller records it, together with what follows from it. */
export type Ending = EntryOf<"result" | "failed"> | Waiting | { type: "validated" } | { type: "declined" };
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
  if (current.call.tool === NO_TOOL && current.author === "model") return { type: "declined" };
  if (current.isConfirmed) return confirmed(step);
  if (current.error) return afterFailure(current.error, step);

  const valid = await step.phases.validate(() => validate(current, step));
  if (step.assignment.execute === false) return { type: "validated" };

  const review = await gate(valid, current, step);
  return review ? waitFor(review) : execute(valid, current, step);
}
