import type { Failure } from "../../shared/errors.js";
import type { Entry, EntryOf } from "../../shared/run/event.js";
import { addressFrom, MAY_HAVE_TAKEN_EFFECT } from "../../shared/run/step.js";
import type { Router } from "../routing/router.js";
import { isPassing } from "../toolkit/tool-error.js";
import type { ReadyTool } from "../toolkit/toolbox.js";
import { outcomeUnknown, reopened, review } from "./gate.js";
import { leavesDoubt } from "./progress.js";
import type { Move } from "./step.js";
import {
  isUnsafeToRepeat,
  mayHaveActed,
  type Policy,
  progressOf,
  type StepTask,
  type Task,
  type Waiting,
  waitFor,
} from "./task.js";
import { REPEATED_CALL } from "./validate.js";

/** Reasons not to start a tool yet, which are no fault of the run. */
export const DEFERRAL_REASONS = ["shutdown", "no_replica", "breaker_open", "tool_busy", "tool_rate_limited"];
/** Ways in which a model fails to write any call, and another may not. */
const MODEL_FAULTS = ["invalid_reply", "output_too_long", "prompt_too_long"];
const MAX_RETRY_AFTER_MS = 86_400_000;
const JITTER = 0.25;

/** The one place that decides what follows a failure. */
export function afterFailure(error: Failure, step: StepTask): Move {
  const { policy, address } = step;
  const { current, rejected, failedAttempts } = progressOf(step);
  const tool = current && step.tools.get(current.call.tool);
  const cameFromTool = current?.error !== undefined;
  // A call that may have taken effect is never swapped for another.
  const isReplaceable = current !== undefined && !mayHaveActed(step);
  const fallback: Move | undefined =
    isReplaceable && tool?.fallback
      ? {
          type: "call",
          ...address,
          call: { tool: tool.fallback, input: current.call.input },
          replaces: error,
        }
      : undefined;

  if (!cameFromTool && DEFERRAL_REASONS.includes(error.code)) {
    if (error.code === "breaker_open" && fallback) return fallback;
    return waitFor({ type: "deferred", ...address, error });
  }
  if (cameFromTool && leavesDoubt(error) && !current.childId && isUnsafeToRepeat(current, step))
    return waitFor(outcomeUnknown(current, step, error));
  // An approved call was valid when it was reviewed, so a deploy has come in between.
  const isUnderReview = current?.author === "reviewer" || (current?.isApproved && !cameFromTool);
  if (isUnderReview && tool && error.code === "invalid_input") {
    const isSame = JSON.stringify(current.approvedSchema) === JSON.stringify(tool.jsonSchema);
    const change = isSame ? "" : `${tool.name} has changed since this was reviewed. `;
    return waitFor(reopened(change + error.message, current, step));
  }
  const isModelsCall = isReplaceable && current.author === "model" && !current.isApproved;
  if (error.code === REPEATED_CALL) {
    const wasTold = rejected.some((earlier) => earlier.error.code === REPEATED_CALL);
    if (isModelsCall && !wasTold) return { type: "repair", ...address, error };
  }
  // Among several steps, a tool's error is the step's outcome, and the model reads it before its next.
  const isToRepair = isModelsCall && isRepairable(error, tool) && !(cameFromTool && step.isOneOfSeveral);
  if (isToRepair && rejected.length < policy.maxRepairs) return { type: "repair", ...address, error };
  const escalation = (isToRepair || (!current && MODEL_FAULTS.includes(error.code))) && escalate(error, step);
  if (escalation) return escalation;
  if (step.writes && tool && isRepairable(error, tool))
    return waitFor(review("invalid_output", error.message, tool, step));
  if (error.retryable && failedAttempts + 1 < policy.attempts) {
    const delayMs = backoffMs(failedAttempts, policy, error.retryAfterMs);
    return waitFor({ type: "retrying", ...address, error, delayMs });
  }
  // Another tool may try if the fault was this one's, and not if this one refused the call.
  if (cameFromTool && fallback && (isPassing(error.code) || error.code === "internal")) return fallback;
  const hidesEffect = !cameFromTool && current && !current.childId && mayHaveActed(step);
  const doubt = hidesEffect ? ` (An earlier try ${MAY_HAVE_TAKEN_EFFECT}.)` : "";
  return { type: "failed", error: { ...error, message: error.message + doubt } };
}

/**
 * The entries that end a run, with a review in place of its failure while a write is in doubt. After a deploy, a run
 * can fail before it gets back to that step, as when its plan or its agent is no longer valid.
 */
export function withDoubtFirst(entries: Entry[], task: Pick<Task, "journal" | "tools" | "policy">): Entry[] {
  if (entries.at(-1)?.type !== "failed") return entries;
  for (const [key, { current, ending, isSettled }] of task.journal.progress.steps) {
    if (!current?.isInDoubt || current.isConfirmed || ending || isSettled) continue;
    if (
      !isUnsafeToRepeat(current, task) ||
      [...task.journal.progress.steps.keys()].some((other) => other.startsWith(`${key}/`))
    )
      continue;
    return [outcomeUnknown(current, { ...task, address: addressFrom(key) })];
  }
  return entries;
}

function isRepairable({ code, retryable }: Failure, tool: ReadyTool | undefined): boolean {
  // Told that order 999 does not exist, a model might well refund order 998.
  if (code === "not_found") return tool?.effect === "read";
  // A timeout that will not pass lies with the call, such as an endless loop.
  if (code === "timeout") return tool?.effect === "read" && !retryable;
  return code === "invalid_input" || code === "unknown_tool" || (code === "invalid_output" && !tool?.role);
}

/** Doubles with each failed attempt up to a cap. Jitter only lengthens it, so `Retry-After` always holds. */
function backoffMs(failedAttempts: number, policy: Policy, retryAfterMs = 0): number {
  const cap = Math.max(policy.maxBackoffMs, policy.backoffMs);
  const exponential = Math.min(policy.backoffMs * 2 ** Math.min(failedAttempts, 40), cap);
  const asked = Math.min(retryAfterMs, MAX_RETRY_AFTER_MS);
  return Math.ceil(Math.max(exponential, asked) * (1 + JITTER * Math.random()));
}

/** Hands the step's call to the bigger model, if there is one and it has not had its turn. */
export function escalate(error: Failure, step: StepTask): EntryOf<"escalated"> | undefined {
  const { escalateTo, address } = step;
  if (escalateTo === undefined || progressOf(step).escalation) return undefined;
  return {
    type: "escalated",
    ...address,
    error,
    pool: typeof escalateTo === "string" ? escalateTo : undefined,
  };
}

/** Takes the run to the pool whose model is to write the step's call, unless it is there. */
export function moveForCall(step: StepTask): Waiting | undefined {
  const pool = progressOf(step).escalation?.pool;
  return pool === step.journal.progress.away ? undefined : waitFor({ type: "moved", pool });
}

export function routerOf(step: StepTask): Router {
  const { escalateTo, router } = step;
  return typeof escalateTo === "object" && progressOf(step).escalation ? escalateTo : router;
}
