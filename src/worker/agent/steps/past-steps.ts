import { listOf } from "../../../shared/json-schema/json-schema.js";
import type { PastStep } from "../../model/prompt-context.js";
import { referencesIn, referencesTo } from "../../toolkit/steps/references.js";
import type { References } from "../../toolkit/steps/sub-steps.js";
import { isDoubt } from "../doubt.js";
import { ownSteps } from "../progress.js";
import { wholeData } from "../sub-steps.js";
import type { Task } from "../task.js";

const nameOf = (index: number) => `result${index + 1}`;

/** The run's own steps before one, as the model is to see them. */
export function stepsBefore(end: number, { journal, tools }: Task): PastStep[] {
  return ownSteps(journal.progress)
    .slice(0, end)
    .flatMap(({ current, ending }, index) => {
      if (!current) return [];
      const { call, result, rest } = current;
      const step = { name: nameOf(index), call };
      if (!result?.success) return ending?.error ? { ...step, error: ending.error.message } : step;
      const { warnings } = withoutDoubts(result);
      const isListOfResults = tools.get(call.tool)?.role === "composite" && Array.isArray(result.data);
      const data = isListOfResults ? listOf(result.data).map(withoutDoubts) : result.data;
      const isPreview = rest !== undefined || Object(result.data).truncated === true;
      return { ...step, result: { data, warnings, isPreview } };
    });
}

/** How sure the model was is for people to read. A model that reads it repeats it in its answer. */
function withoutDoubts<Result>(result: Result): Result {
  const { warnings } = Object(result);
  return Array.isArray(warnings)
    ? { ...result, warnings: warnings.filter((warning) => !isDoubt(warning)) }
    : result;
}

/** Lets a call take all of an earlier step's data, of which the model may have seen only a preview. */
export function referencesBefore(end: number, task: Task): References {
  const sources = new Map(
    ownSteps(task.journal.progress)
      .slice(0, end)
      .flatMap(({ current }, step) => (current?.result?.success ? [[nameOf(step), step] as const] : [])),
  );
  const results = new Map<string, unknown>([...sources.keys()].map((name) => [name, undefined]));
  return {
    ...referencesTo(results),
    async load(input) {
      for (const name of referencesIn(input)) {
        const step = sources.get(name);
        if (step !== undefined)
          results.set(name, results.get(name) ?? (await wholeData(task.journal, { step }, name)));
      }
    },
  };
}
