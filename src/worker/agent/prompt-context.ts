import { fromJsonOrText } from "../../shared/json.js";
import type { Done } from "../../shared/run/chat.js";
import type { PastStep, Scene } from "../model/prompt-context.js";
import { withSummary } from "./history.js";
import { stepsBefore } from "./steps/past-steps.js";
import { progressOf, type StepTask } from "./task.js";

/** What the model is to know for a step. One within another knows only what it was told. */
export function sceneOf(step: StepTask): Scene {
  const { assignment, address, instructions, history, attached, journal, policy, request } = step;
  const scene = {
    query: assignment.query ?? "",
    context: assignment.context,
    instructions,
    rejected: progressOf(step).rejected.map(({ call, error }) => ({ call, reason: error.message })),
  };
  if (address.path) return scene;
  return {
    ...scene,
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
