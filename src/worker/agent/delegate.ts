import { randomUUID } from "node:crypto";
import { ErrandError } from "../../shared/errors.js";
import type { EntryOf } from "../../shared/run/event.js";
import type { CheckedRequest } from "../../shared/run/request.js";
import { NO_USAGE, type Result } from "../../shared/run/step.js";
import { refuseIfSpent } from "./budget.js";
import type { Doubt } from "./doubt.js";
import { type CallProgress, isOver } from "./progress.js";
import { type ChildEnding, type StepTask, type Waiting, waitFor } from "./task.js";
import type { ValidCall } from "./validate.js";

export const CHILD_RUN = "child_run";

/** Carries out a call to an agent as a run of its own. While that lasts, this run holds no slot. */
export async function delegate(
  valid: ValidCall,
  { childId = randomUUID(), isDelegated }: CallProgress,
  doubt: Doubt | undefined,
  step: StepTask,
): Promise<EntryOf<"result"> | Waiting> {
  const { journal, address } = step;
  const { name } = valid.tool;
  if (!isDelegated)
    await journal.delegate({ type: "delegated", ...address, childId }, childRequest(valid, step));
  const ending = await journal.readChildEnding(childId);
  if (!ending) {
    const error = {
      code: CHILD_RUN,
      message: `It waits for the agent ${name}, in run ${childId}.`,
      retryable: true,
    };
    return waitFor({ type: "deferred", ...address, error, childId });
  }
  const { entry, hasActed } = ending;
  const effort = (entry.type !== "cancelled" && entry.effort) || { usage: NO_USAGE, workedMs: 0 };
  const result = resultOf(entry, `The agent ${name} (run ${childId})`, effort.workedMs);
  return {
    type: "result",
    ...address,
    result: doubt ? { ...result, warnings: [doubt.message, ...result.warnings] } : result,
    child: { ...effort, hasActed },
    ...(doubt && { isDoubtful: true }),
  };
}

/** The model writes only the query. Variables come from above, so that it cannot pick another customer's. */
function childRequest({ tool, input }: ValidCall, step: StepTask): CheckedRequest {
  const { request, depth = 0, policy } = step;
  if (depth >= policy.maxAgentDepth) {
    const message = `The agent ${tool.name} was not called: agents may be nested ${policy.maxAgentDepth} deep (maxAgentDepth).`;
    throw new ErrandError("too_deep", message);
  }
  const left = refuseIfSpent(step);
  const sharers = [...step.journal.progress.steps.values()].filter(
    (other) => !isOver(other) && step.tools.get(other.current?.call.tool ?? "")?.role === "agent",
  ).length;
  const { variables, metadata, tenant, pool, priority, attempts, backoffMs, timeoutMs } = request;
  const { minConfidence, onLowConfidence, escalateTo } = request;
  return {
    ...{ agent: tool.name, query: String(Object(input).query), variables, metadata },
    ...{ tenant, pool, priority, attempts, backoffMs, timeoutMs, minConfidence, onLowConfidence, escalateTo },
    ...(left.tokens < Infinity && { maxTotalTokens: Math.ceil(left.tokens / sharers) }),
    ...(left.ms < Infinity && { maxWorkMs: Math.ceil(left.ms / sharers) }),
  };
}

function resultOf(ending: ChildEnding["entry"], who: string, durationMs: number): Result {
  if (ending.type !== "succeeded") {
    // It has had its own attempts.
    const error = {
      code: ending.error.code,
      message: `${who} did not finish: ${ending.error.message}`,
      retryable: false,
    };
    return { success: false, error, durationMs, warnings: [], metadata: {} };
  }
  const { answer, output = answer, warnings = [], sources } = ending;
  return { success: true, data: output, durationMs, warnings, metadata: sources ? { sources } : {} };
}
