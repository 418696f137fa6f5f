import { isDeepStrictEqual } from "node:util";
import type { Entry } from "../../shared/event.js";
import { definitionsIn } from "../../shared/request.js";
import { runStep } from "./step.js";
import type { Task } from "./task.js";
import { firstWaits } from "./wait.js";

/** A turn of the caller's conversation. Gives the entries that end it with a call, or none if it is time to answer. */
export async function proposeCall(task: Task): Promise<Entry[]> {
  const { request, journal } = task;
  const { query, context, chat: { isCallRequired, steps = [] } = {} } = request;
  if (definitionsIn(request).length === 0 || journal.progress.conclusion) return [];

  const assignment = { query, context, execute: false, isCallRequired };
  const ending = await runStep({ ...task, address: { step: 0 }, assignment });
  if (ending.type === "waiting") return firstWaits(ending.waits);
  if (ending.type === "failed" || ending.type === "result") return [ending];

  // The caller would carry it out again, and a small model would then ask for it a third time.
  const { tool, input } = ending.call;
  const last = steps.at(-1)?.call;
  const isRepeat = !isCallRequired && last?.tool === tool && isDeepStrictEqual(last.input, input);
  if (ending.type === "validated" && !isRepeat) return [{ type: "succeeded", warnings: ending.warnings }];
  const warnings = isRepeat ? [`The model was stopped because it repeated its call to ${tool}.`] : undefined;
  await journal.record({ type: "concluded", step: 0, warnings });
  return [];
}
