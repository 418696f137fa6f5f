import { declineOf } from "./route.js";
import { runStep } from "./step.js";
import type { Task } from "./task.js";
import { firstWaits } from "./wait.js";

/** Works on a run until it ends or has to wait. */
export async function runAgent(task: Task): Promise<void> {
  const { request, journal } = task;
  const { query, context, execute } = request;
  const step = { ...task, address: { step: 0 }, assignment: { query, context, execute } };

  const ending = await runStep(step);
  switch (ending.type) {
    case "result":
      return journal.record(ending, { type: "succeeded" });
    case "validated":
      return journal.record({ type: "succeeded" });
    case "declined":
      return journal.record({ type: "succeeded", answer: declineOf(step) });
    case "failed":
      return journal.record(ending);
    case "waiting":
      return journal.record(...firstWaits(ending.waits));
  }
}
