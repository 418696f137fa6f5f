import type { Entry } from "../../shared/run/event.js";
import { OUTPUT_TOOL } from "../../shared/run/step.js";
import { lackOf, notesOn } from "./findings.js";
import type { OutputSchema } from "./output-schema.js";
import { sceneOf } from "./prompt-context.js";
import { runStep } from "./step.js";
import type { StepTask, Task } from "./task.js";
import { firstWaits } from "./wait.js";

/**
 * Has the model write the run's output, as a last step that calls the tool `output`. So it is repaired, escalated
 * and reviewed like any call, and the run keeps each try.
 */
export async function writeOutput(task: Task, output: OutputSchema): Promise<Entry[]> {
  const { query, context, rules = [] } = task.request;
  const told = [task.instructions, ...rules.map((rule) => `A rule for the output: ${rule}`)].filter(Boolean);
  const step: StepTask = {
    ...task,
    request: { ...task.request, tools: undefined },
    tools: new Map([[OUTPUT_TOOL, output.tool]]),
    instructions: told.join("\n") || undefined,
    learned: undefined,
    address: { step: task.journal.progress.conclusion?.step ?? 0 },
    assignment: { query, context, execute: false, isCallRequired: true },
    writes: output,
  };
  const ending = await runStep(step);
  if (ending.type === "waiting") return firstWaits(ending.waits);
  if (ending.type === "failed" || ending.type === "result") return [ending];
  const scene = sceneOf(step);
  const lack = lackOf(scene, task);
  const notes = notesOn(task, scene, 1, [
    ...(lack ? [`${lack} The output rests on no data.`] : []),
    ...(("warnings" in ending && ending.warnings) || []),
  ]);
  return [{ type: "succeeded", output: await output.finish(output.valueIn(ending.call.input)), ...notes }];
}
