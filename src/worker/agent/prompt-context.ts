import { fromJsonOrText } from "../../shared/json.js";
import { listOf } from "../../shared/json-schema/json-schema.js";
import type { Done } from "../../shared/run/chat.js";
import type { PastStep, PromptContext } from "../model/prompt-context.js";
import { isDoubt } from "./doubt.js";
import { withSummary } from "./history.js";
import { ownSteps } from "./progress.js";
import { progressOf, type StepTask, type Task } from "./task.js";

/** What the model is to know for a step. One within another knows only what it was told. */
export function promptContextOf(step: StepTask): PromptContext {
  const { assignment, address, instructions, history, attached, journal, policy, request } = step;
  const promptContext = {
    query: assignment.query ?? "",
    context: assignment.context,
    instructions,
    rejected: progressOf(step).rejected.map(({ call, error }) => ({ call, reason: error.message })),
  };
  if (address.path) return promptContext;
  return {
    ...promptContext,
    attached,
    history: history && withSummary(history, journal.progress.summary),
    earlier: request.chat?.earlier?.map((turn) =>
      "call" in turn ? toPastStep(turn) : { role: turn.role, content: turn.text },
    ),
    steps: [...(request.chat?.steps ?? []).map(toPastStep), ...stepsBefore(address.step, step)],
    room: { preview: policy.maxPreviewChars, history: policy.maxHistoryChars },
  };
}

function toPastStep({ call, result }: Done): PastStep {
  return { call, result: { data: fromJsonOrText(result), warnings: [], isPreview: false } };
}

/** What later calls refer to the data of one of the run's own steps by. */
export const nameOf = (index: number) => `result${index + 1}`;

/** The run's own steps before one, as the model is to see them. */
function stepsBefore(end: number, { journal, tools }: Task): PastStep[] {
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
