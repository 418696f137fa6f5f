import { type Failure, isErrandError, toFailure } from "../../shared/errors.js";
import type { EntryOf } from "../../shared/event.js";
import { redact } from "../../shared/redact.js";
import type { Result } from "../../shared/step.js";
import type { ToolContext } from "../tools/tool.js";
import { ToolError } from "../tools/tool-error.js";
import type { ReadyTool } from "../tools/toolbox.js";
import { untilAborted } from "./abort.js";
import { type Doubt, unreviewedCalls } from "./doubt.js";
import type { CallProgress } from "./progress.js";
import { JournalledSubSteps } from "./sub-steps.js";
import type { StepTask } from "./task.js";
import type { ValidCall } from "./validate.js";
import { type Waiting, waitFor } from "./wait.js";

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
  else if (!current.isInDoubt) await journal.record({ type: "executing", ...address, worker: step.workerId });

  const notes: Pick<Result, "warnings" | "metadata"> = {
    warnings: doubt ? [doubt.message] : [],
    metadata: {},
  };
  const timeout = new AbortController();
  const timer = setTimeout(() => {
    timeout.abort(
      new ToolError("timeout", `${tool.name} took longer than its timeoutMs of ${tool.timeoutMs}.`),
    );
  }, tool.timeoutMs);
  const steps = new JournalledSubSteps(step, {
    calls: unreviewedCalls(current, step),
    isReported: doubt !== undefined || step.origin?.isReported === true,
  });
  const context: ToolContext = {
    signal: AbortSignal.any([step.signal, timeout.signal]),
    idempotencyKey: `${runId}-${current.position}`,
    runId,
    attempt: journal.progress.attempt,
    isApproved: current.isApproved === true,
    isPassedOn: step.assignment.isPassedOn === true,
    steps,
    state: (shared) => journal.openState(address, context.signal, shared),
    warn: (message) =>
      void (notes.warnings.length < MAX_WARNINGS && notes.warnings.push(redact(String(message)))),
    annotate: (metadata) => void Object.assign(notes.metadata, metadata),
  };

  const startedAt = performance.now();
  let ending: Pick<Result, "success" | "data" | "error">;
  try {
    // A composite ends when the steps within it do, and each of those heeds the signal.
    const run = async () =>
      isComposite
        ? tool.execute(input, context)
        : untilAborted(context.signal, () => tool.execute(input, context));
    ending = { success: true, data: await step.phases.execute(tool.name, context.idempotencyKey, run) };
  } catch (thrown) {
    const isAborted = context.signal.aborted && !isComposite;
    const error = isAborted ? toFailure(context.signal.reason) : classify(thrown, tool);
    if (isAborted && error.code !== "timeout") throw context.signal.reason;
    ending = { success: false, error };
  } finally {
    clearTimeout(timer);
  }
  const waits = await steps.settle();
  if (waits.length > 0) return waitFor(...waits);
  const durationMs = Math.round((performance.now() - startedAt) * 10) / 10;
  return {
    type: "result",
    ...address,
    result: { ...ending, durationMs, ...notes },
    ...(doubt && { isDoubtful: true }),
  };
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
      message: `${failure.message} (The call may have taken effect.)`,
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
