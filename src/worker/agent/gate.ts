import type { EntryOf } from "../../shared/event.js";
import type { ReadyTool } from "../tools/toolbox.js";
import { untilAborted } from "./abort.js";
import type { CallProgress } from "./progress.js";
import type { StepTask } from "./task.js";
import type { ValidCall } from "./validate.js";

type ReviewEntry = EntryOf<"needs_review">;

/** The review that a valid call needs before it may run, if any. */
export async function gate({ tool, input }: ValidCall, current: CallProgress, step: StepTask) {
  if (current.isInDoubt && tool.effect === "write") return outcomeUnknown("was interrupted", tool, step);
  if (current.isApproved) return undefined;

  const { needsApproval } = tool;
  const isNeeded =
    typeof needsApproval === "function"
      ? await untilAborted(step.signal, () => needsApproval(input))
      : needsApproval;
  return isNeeded ? review("approval", `${tool.name} needs approval before it runs.`, tool, step) : undefined;
}

export function outcomeUnknown(what: string, tool: ReadyTool, step: StepTask): ReviewEntry {
  const message = `${tool.name} ${what} and may have taken effect. Check, then confirm that it did, approve to run it again, or reject.`;
  return review("outcome_unknown", message, tool, step);
}

/** The result of a call that took effect, though its own result was lost. */
export function confirmed({ address }: StepTask): EntryOf<"result"> {
  const warnings = ["A reviewer confirmed that the call took effect. Its data is unknown."];
  return {
    type: "result",
    ...address,
    result: { success: true, data: null, durationMs: 0, warnings, metadata: {} },
  };
}

export function review(
  reason: ReviewEntry["reason"],
  message: string,
  tool: ReadyTool,
  step: StepTask,
): ReviewEntry {
  const expiresInMs = step.policy.reviewTimeoutMs;
  return {
    type: "needs_review",
    ...step.address,
    reason,
    message,
    inputSchema: tool.jsonSchema,
    expiresInMs,
  };
}
