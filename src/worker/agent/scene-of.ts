import type { Scene } from "../model/scene.js";
import { withSummary } from "../sessions/history.js";
import { stepsBefore } from "./steps/past-steps.js";
import { progressOf, type StepTask } from "./task.js";

/** What the model is to know for a step. One within another knows only what it was told. */
export function sceneOf(step: StepTask): Scene {
  const { assignment, address, instructions, history, attached, journal, policy } = step;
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
    steps: stepsBefore(address.step, step),
    room: { preview: policy.maxPreviewChars, history: policy.maxHistoryChars },
  };
}
