import { ErrandError } from "../../shared/errors.js";
import type { EntryOf } from "../../shared/event.js";
import type { ReadyTool } from "../tools/toolbox.js";
import { untilAborted } from "./abort.js";
import type { Doubt } from "./doubt.js";
import type { CallProgress } from "./progress.js";
import type { StepTask } from "./task.js";
import type { ValidCall } from "./validate.js";

type ReviewEntry = EntryOf<"needs_review">;

const NO_INPUT = { type: "object", properties: {}, additionalProperties: false };

/** The review that a valid call needs before it may run, if any. Throws if it is too doubtful to run at all. */
export async function gate(
  { tool, input }: ValidCall,
  current: CallProgress,
  doubt: Doubt | undefined,
  step: StepTask,
) {
  if (current.isInDoubt && tool.effect === "write") return outcomeUnknown("was interrupted", tool, step);
  if (current.isApproved) return undefined;

  const held = heldFor(doubt, tool, step);
  const { needsApproval } = tool;
  // A call in doubt passed this test when it started, and its own effect may since have changed the answer.
  const isNeeded =
    typeof needsApproval === "function"
      ? !current.isInDoubt && (await untilAborted(step.signal, () => needsApproval(input)))
      : needsApproval;
  if (!isNeeded) return held;
  // One review settles both.
  const message = `${tool.name} needs approval before it runs.${doubt ? ` ${doubt.message}` : ""}`;
  return review("approval", message, tool, step);
}

/** The review that a doubt calls for, if any. Throws if it calls for a failure. */
export function heldFor(doubt: Doubt | undefined, tool: ReadyTool | undefined, step: StepTask) {
  if (doubt?.action === "fail") throw new ErrandError("low_confidence", doubt.message);
  return doubt?.action === "review" ? review("low_confidence", doubt.message, tool, step) : undefined;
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
  tool: ReadyTool | undefined,
  step: StepTask,
): ReviewEntry {
  const expiresInMs = step.policy.reviewTimeoutMs;
  return {
    type: "needs_review",
    ...step.address,
    reason,
    message,
    inputSchema: tool?.jsonSchema ?? NO_INPUT,
    expiresInMs,
  };
}
