import { setImmediate } from "node:timers/promises";
import { untilAborted } from "../../shared/abort.js";
import { type Failure, isErrandError, messageOf, toFailure } from "../../shared/errors.js";
import { redact } from "../../shared/redact.js";
import type { EntryOf } from "../../shared/run/event.js";
import {
  addUsage,
  callKeyOf,
  MAY_HAVE_TAKEN_EFFECT,
  NO_USAGE,
  type Result,
  type Usage,
} from "../../shared/run/step.js";
import type { Hold, ToolContext } from "../toolkit/tool.js";
import { ToolError } from "../toolkit/tool-error.js";
import type { ReadyTool } from "../toolkit/toolbox.js";
import { authorOf } from "./author.js";
import { type Doubt, unreviewedCalls } from "./doubt.js";
import { reviewOfResult } from "./gate.js";
import { type CallProgress, leavesDoubt } from "./progress.js";
import { tracingStrayErrors } from "./stray-errors.js";
import { JournalledSubSteps } from "./sub-steps.js";
import { type StepTask, type Waiting, waitFor } from "./task.js";
import type { ValidCall } from "./validate.js";

type Ending = Pick<Result, "success" | "data" | "error">;

const MAX_WARNINGS = 100;
const NEVER_CONNECTED = /^(ECONNREFUSED|ENOTFOUND|EAI_AGAIN|E(HOST|NET)UNREACH|UND_ERR_CONNECT_TIMEOUT)$/;

/** Runs the tool once, and gives its result. Throws only if the tool must wait, or the worker must let go. */
export async function execute(
  { tool, input }: ValidCall,
  current: CallProgress,
  doubt: Doubt | undefined,
  step: StepTask,
): Promise<EntryOf<"result"> | Waiting> {
  const { runId, journal, address } = step;
  const isComposite = tool.role === "composite";
  step.signal.throwIfAborted();
  // Recorded before the tool starts, so that a crash in between shows as a call in doubt.
  if (!isComposite) await journal.admit(tool, address);
  else if (!current.isInDoubt)
    await journal.record({ type: "executing", ...address, worker: step.workerId, effect: tool.effect });

  const notes: Pick<Result, "warnings" | "metadata"> = {
    warnings: doubt ? [doubt.message] : [],
    metadata: {},
  };
  const stop = new AbortController();
  const timer = setTimeout(() => {
    stop.abort(new ToolError("timeout", `${tool.name} took longer than its timeoutMs of ${tool.timeoutMs}.`));
  }, tool.timeoutMs);
  const steps = new JournalledSubSteps(step, {
    calls: unreviewedCalls(current, step),
    isReported: doubt !== undefined || step.origin?.isReported === true,
  });
  const told: { usage?: Usage; hold?: Hold } = {};
  const context: ToolContext = {
    signal: AbortSignal.any([step.signal, stop.signal]),
    idempotencyKey: callKeyOf(runId, current.position),
    runId,
    attempt: journal.progress.attempt,
    isApproved: current.isApproved === true,
    isPassedOn: step.assignment.isPassedOn === true,
    steps,
    minConfidence: step.request.minConfidence ?? tool.minConfidence,
    attachments: async () => (step.request.attachments ? journal.readAttachments() : []),
    countUsage: (usage) => void Object.assign(told, { usage: addUsage(told.usage ?? NO_USAGE, usage) }),
    hold: (hold) => void Object.assign(told, { hold }),
    state: (shared) => journal.openState(address, context.signal, shared),
    warn: (message) =>
      void (notes.warnings.length < MAX_WARNINGS && notes.warnings.push(redact(String(message)))),
    annotate: (metadata) => void Object.assign(notes.metadata, metadata),
  };

  const startedAt = performance.now();
  const resultOf = (ending: Ending): Result => {
    return { ...ending, durationMs: Math.round((performance.now() - startedAt) * 10) / 10, ...notes };
  };
  const fail = (error: unknown) =>
    stop.abort(
      new ToolError("outcome_unknown", `Nothing caught an error of ${tool.name}: ${messageOf(error)}`),
    );
  let work: Promise<unknown> | undefined;
  let ending: Ending;
  try {
    // A composite ends when the steps within it do, and each of those heeds the signal.
    const run = async () =>
      isComposite
        ? tool.execute(input, context)
        : untilAborted(
            context.signal,
            () =>
              (work = tracingStrayErrors({ tool: tool.name, runId, fail }, () =>
                tool.execute(input, context),
              )),
          );
    ending = { success: true, data: await step.phases.execute(tool.name, context.idempotencyKey, run) };
  } catch (thrown) {
    const isAborted = context.signal.aborted && !isComposite;
    const error = isAborted ? toFailure(context.signal.reason) : classify(thrown, tool);
    if (isAborted && work && tool.effect === "write" && (await outlivesAbort(work))) {
      const late = work.then(
        (data) => resultOf({ success: true, data }),
        (cause) => resultOf({ success: false, error: classify(cause, tool) }),
      );
      await journal.followLateCall(address, late);
    }
    if (isAborted && !leavesDoubt(error)) throw context.signal.reason;
    ending = { success: false, error };
  } finally {
    clearTimeout(timer);
  }
  const waits = await steps.settle();
  if (waits.length > 0) return waitFor(...waits);
  const { usage, hold } = told;
  const used = usage && { usage, ...authorOf(step, step.router) };
  if (hold && ending.success) {
    const review = reviewOfResult(hold, tool, step);
    if (review) return waitFor({ ...review, ...used });
    notes.warnings.push(hold.message);
  }
  return {
    type: "result",
    ...address,
    result: resultOf(ending),
    ...used,
    ...((doubt || hold) && { isDoubtful: true }),
  };
}

/** What a tool gives at once on an abort is its answer to that, and says nothing of the call. */
function outlivesAbort(work: Promise<unknown>): Promise<boolean> {
  // A success that took any input or output is real, as when its reply was waiting for a frozen worker.
  let isLate = false;
  process.nextTick(() => (isLate = true));
  return Promise.race([
    work.then(
      () => isLate,
      () => false,
    ),
    setImmediate(true),
  ]);
}

function classify(thrown: unknown, tool: ReadyTool): Failure {
  const failure = toFailure(thrown);
  if (isErrandError(thrown) && thrown.name === "ToolError") return failure;

  const { name, code, cause, retryable } = Object(thrown);
  if (name === "TimeoutError") return { code: "timeout", message: failure.message, retryable: true };
  // Only with a ToolError does a write say that nothing happened.
  if (tool.effect === "write") {
    return {
      code: "internal",
      message: `${failure.message} (The call ${MAY_HAVE_TAKEN_EFFECT}.)`,
      retryable: false,
    };
  }
  const isUnreachable = NEVER_CONNECTED.test(String(code ?? cause?.code));
  return {
    code: isUnreachable ? "unavailable" : "internal",
    message: failure.message,
    retryable: retryable !== false,
  };
}
