import { ErrandError, toFailure } from "../../shared/errors.js";
import type { Logger } from "../../shared/logger.js";
import { redact } from "../../shared/redact.js";
import { blame } from "../agent/stray-errors.js";

interface Stoppable {
  logger: Logger;
  close(): Promise<void>;
  /** Without it, the process is another program's, which gets the error once the worker has closed. */
  onError: ((error: ErrandError) => void) | undefined;
}

/** The workers of this process. One listener serves them all, so that it can tell whether the program has its own. */
const workers = new Set<Stoppable>();

/**
 * After an error that nothing caught, the process is in an unknown state and has to end. The calls under way finish
 * first, or each write among them would be left in doubt. Gives what undoes this.
 */
export function stopOnStrayErrors(worker: Stoppable): () => void {
  if (workers.size === 0) process.on("uncaughtException", stop);
  workers.add(worker);
  return () => {
    workers.delete(worker);
    if (workers.size === 0) process.off("uncaughtException", stop);
  };
}

function stop(thrown: unknown): void {
  const culprit = blame(thrown);
  const isOwn = [...workers].some(({ onError }) => onError);
  // A program that listens for these itself has chosen what follows them.
  const isHandled = !isOwn && process.listenerCount("uncaughtException") > 1;
  const rethrow = () => {
    process.off("uncaughtException", stop);
    process.nextTick(() => {
      throw thrown;
    });
  };
  if (!culprit && !isOwn) {
    if (!isHandled) rethrow();
    return;
  }

  const error = toFailure(thrown).message;
  const stack = redact(String(Object(thrown).stack ?? ""));
  const who = culprit ? `The tool ${culprit.tool}, called by run ${culprit.runId},` : "Something";
  for (const { logger, onError } of workers) {
    logger.error({ ...culprit, error, stack }, "uncaught error");
    onError?.(
      new ErrandError(
        "crashed",
        `${who} threw an error that nothing caught, so the worker stopped: ${error}`,
      ),
    );
  }
  if (!isOwn && !isHandled) void Promise.all([...workers].map(({ close }) => close())).then(rethrow);
}
