import { setMaxListeners } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { ErrandError } from "../../shared/errors.js";
import type { Logger } from "../../shared/logger.js";
import type { ServiceFlags, WorkerFlags } from "../flags.js";
import { downloadReporter, progressBar } from "../print/progress.js";
import { discoverGpus } from "../probes/discover-gpus.js";
import type { Assignment } from "./protocol.js";
import { type ChildContext, DownloadQueue, type Ending, runChild } from "./run-child.js";

const FIRST_DELAY_MS = 500;
const MAX_DELAY_MS = 30_000;
const HEALTHY_MS = 60_000;
const MAX_FIRST_STARTS = 3;
const MISTAKES = ["invalid_config", "invalid_tool", "model_not_found", "invalid_model"];

/** Keeps the workers running until `stop`, or until one of them never can. Either way all have drained by the end. */
export async function supervise(
  flags: ServiceFlags & WorkerFlags,
  logger: Logger,
  stop: AbortSignal,
): Promise<void> {
  const assignments = await assign(flags, stop).catch((error) => {
    if (!stop.aborted) throw error;
  });
  if (!assignments) return;

  const givenUp = new AbortController();
  const signal = AbortSignal.any([stop, givenUp.signal]);
  setMaxListeners(process.getMaxListeners() + assignments.length, signal, process);
  const shared = {
    signal,
    downloads: new DownloadQueue(),
    onDownload: downloadReporter(process.stderr),
    onProgress: progressBar(process.stderr),
  };

  logger.info({ workers: assignments.length }, "supervising");
  await Promise.all(
    assignments.map((assignment, child) =>
      keepRunning(assignment, { ...shared, logger: logger.child({ child }) }).catch((error) =>
        givenUp.abort(error),
      ),
    ),
  );
  givenUp.signal.throwIfAborted();
}

async function keepRunning(assignment: Assignment, context: ChildContext): Promise<void> {
  const { logger, signal } = context;
  const policy = new RestartPolicy();
  while (!signal.aborted) {
    const ending = await runChild(assignment, context);
    if (signal.aborted) return;
    const restartInMs = policy.delayMsAfter(ending);
    logger.warn({ cause: ending.cause, error: ending.failure?.message, restartInMs }, "worker died");
    await sleep(restartInMs, undefined, { signal }).catch(() => {});
  }
}

async function assign(flags: ServiceFlags & WorkerFlags, signal: AbortSignal): Promise<Assignment[]> {
  const gpus = flags.gpu === "all" ? await allGpus(signal) : (flags.gpu ?? []);
  const count = flags.workers ?? gpus.length;
  if (count < gpus.length) {
    const message = `--workers ${count} would leave some of the ${gpus.length} GPUs idle: raise it, or leave it out.`;
    throw new ErrandError("invalid_config", message);
  }
  return Array.from({ length: count }, (_, index) => {
    const gpu = gpus[index % gpus.length];
    return { flags: { ...flags, gpu: gpu === undefined ? undefined : [gpu] }, coreShare: { index, count } };
  });
}

async function allGpus(signal: AbortSignal): Promise<number[]> {
  const { gpus } = await discoverGpus(signal);
  if (gpus.length > 0) return gpus.map(({ index }) => index);
  throw new ErrandError(
    "gpu_unavailable",
    "There is no GPU that llama.cpp can use: `errand doctor` tells why, and --workers N runs on the CPU.",
  );
}

/** Decides what follows each death of one child. */
export class RestartPolicy {
  #deaths = 0;
  #hasWorked = false;

  /** The wait before the next start. Throws when starting again would be of no use. */
  delayMsAfter({ cause, failure, readyMs }: Ending): number {
    this.#hasWorked ||= readyMs !== undefined;
    this.#deaths = (readyMs ?? 0) >= HEALTHY_MS ? 1 : this.#deaths + 1;

    // Once it has worked, a missing Redis or a full GPU may well come right again.
    if (failure && (!this.#hasWorked || MISTAKES.includes(failure.code)))
      throw new ErrandError(failure.code, failure.message);
    if (!this.#hasWorked && this.#deaths >= MAX_FIRST_STARTS) {
      const message = `A worker died ${this.#deaths} times while starting (${cause}): \`errand doctor\` may tell why.`;
      throw new ErrandError("crashed", message);
    }
    return Math.min(FIRST_DELAY_MS * 2 ** (this.#deaths - 1), MAX_DELAY_MS);
  }
}
