import type { Review, Run, Step, SubStep } from "../run.js";
import type { LateCall, RunRecord } from "./run-view.js";
import { type Address, type Call, callKeyOf, keyOf, MAY_HAVE_TAKEN_EFFECT } from "./step.js";
import { stepAt } from "./step-view.js";

const MAX_INPUT_LENGTH = 200;
const MAX_NAMED_CALLS = 10;

/** A review with what the reviewer has to know of the calls that have run. */
export function withWhatRan(
  review: Review,
  run: Run,
  record: RunRecord,
  alive: ReadonlyMap<string, boolean>,
): Review {
  const events = record.events.slice(0, review.id);
  const isUnknown = review.reason === "outcome_unknown";
  const started = events.findLast((event) => event.type === "executing" && keyOf(event) === keyOf(review));
  const lateCall = isUnknown ? record.lateCalls?.get(started?.id ?? 0) : undefined;
  const late =
    lateCall && (lateCall.result || alive.get(lateCall.worker) !== false) && describeLate(lateCall);
  const asked = events.at(-1);
  const start = {
    ...(asked?.type === "needs_review" &&
      asked.callAt && { idempotencyKey: callKeyOf(run.id, asked.callAt) }),
    ...(started?.type === "executing" && {
      at: started.at,
      worker: started.worker,
      ...(alive.has(started.worker) && { isWorkerAlive: alive.get(started.worker) }),
    }),
  };

  const acting = new Map<string, Address>();
  for (const event of events) {
    if (
      event.type === "executing" ? event.effect !== "read" : event.type === "result" && event.child?.hasActed
    )
      acting.set(keyOf(event as Address), event as Address);
  }
  acting.delete(keyOf(review));
  const alreadyRan = [...acting.values()].flatMap((address) => callThatRan(stepAt(run, address)));
  return {
    ...review,
    ...(isUnknown && { start }),
    ...(late && { message: `${review.message} ${late.message}`, late: late.late }),
    ...(alreadyRan.length > 0 && { alreadyRan }),
  };
}

function describeLate({ worker, result }: LateCall): Required<Pick<Review, "message" | "late">> {
  if (!result) return { message: `It is still running on ${worker}, so wait.`, late: { status: "running" } };
  return result.success
    ? {
        message: "It has since succeeded: confirming or approving takes that result, and runs nothing.",
        late: { status: "succeeded", result },
      }
    : { message: `It has since failed: ${result.error?.message}`, late: { status: "failed", result } };
}

/** A step with steps within it acts only through those. */
function callThatRan(step: Step | SubStep | undefined): Call[] {
  const error = step?.childId ? undefined : step?.result?.error;
  const wasRefused = error && error.code !== "timeout" && !error.message.includes(MAY_HAVE_TAKEN_EFFECT);
  return step?.call && !step.steps && !wasRefused ? [{ tool: step.call.tool, input: step.call.input }] : [];
}

/** Says in a sentence what a rejection leaves standing, if anything. */
export function notUndone({ alreadyRan = [] }: Review): string | undefined {
  if (alreadyRan.length === 0) return undefined;
  const named = alreadyRan
    .slice(0, MAX_NAMED_CALLS)
    .map(({ tool, input }) => `${tool} ${JSON.stringify(input).slice(0, MAX_INPUT_LENGTH).toWellFormed()}`);
  const more = alreadyRan.length > named.length ? `; and ${alreadyRan.length - named.length} more` : "";
  return `These calls already ran, and a rejection does not undo them: ${named.join("; ")}${more}.`;
}

/** The call that a person's mark says is the right one for the request. Of several calls, no single one is. */
export function markedCall({ mark, steps }: Run): Pick<Call, "tool" | "input"> | undefined {
  const [only, second] = steps;
  const call = mark?.verdict === "right" && !second ? only?.call : mark?.call;
  return call && { tool: call.tool, input: call.input };
}

/** The call that stands for a run where a person has corrected one, since its request then misleads. */
export function correctedCall({ steps }: Pick<Run, "steps"> | SubStep): Call | undefined {
  for (const step of steps?.toReversed() ?? []) {
    const call = correctedCall(step as SubStep) ?? (step.isCorrected ? step.call : undefined);
    if (call) return call;
  }
  return undefined;
}
