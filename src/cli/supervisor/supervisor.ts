import { setMaxListeners } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { ErrandError } from "../../shared/errors.js";
import type { Logger } from "../../shared/logger.js";
import type { ServiceFlags, WorkerFlags } from "../flags.js";
import { downloadReporter, progressBar } from "../print/progress.js";
import { discoverGpus } from "../probes/discover-gpus.js";
import { DownloadTurns } from "./download-turns.js";
import type { Assignment } from "./protocol.js";
import { RestartPolicy } from "./restart-policy.js";
import { type ChildContext, runChild } from "./run-child.js";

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
    downloads: new DownloadTurns(),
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
