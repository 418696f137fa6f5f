import { dirname, resolve } from "node:path";
import { isUrl } from "../shared/database-url.js";
import { toFailure } from "../shared/errors.js";
import type { Logger } from "../shared/logger.js";
import { chooseGpu } from "../worker/model/gpu-pin.js";
import type { Worker, WorkerOptions, WorkerRole } from "../worker/worker.js";
import type { ServiceFlags, WorkerFlags } from "./flags.js";
import { downloadReporter, progressBar } from "./print/progress.js";
import type { Scope } from "./scope.js";
import { configFile, toolSource, toolsOfFlags } from "./tool-flags.js";

const DEFAULT_METRICS_PORT = 4701;

type HistoryFlags = Pick<ServiceFlags, "history" | "historyRetentionMs">;

export type LaunchOptions = WorkerOptions & Omit<WorkerRole, "source">;

/** The config, with the flags over it. The worker's code is loaded only now. */
export async function configure(flags: WorkerFlags & HistoryFlags): Promise<WorkerOptions> {
  const { loadConfig } = await import("./load-config.js");
  const { isLanguageFile } = await import("../worker/toolkit/documents/ocr-languages.js");

  const file = configFile(flags);
  const ocrLanguages = flags.ocrLanguages?.map((name) => (isLanguageFile(name) ? resolve(name) : name));
  const config = file === undefined ? {} : await loadConfig(file);
  const { model, embedder, reranker, threads, contextSize, pool, concurrency, lockMs, graceMs } = flags;
  const given = { model, embedder, reranker, threads, contextSize, pool, concurrency, lockMs, graceMs };
  return {
    ...config,
    ...Object.fromEntries(Object.entries(given).filter(([, value]) => value !== undefined)),
    ...(flags.sequences && { sequences: flags.sequences }),
    ...(flags.calibration ? { calibration: flags.calibration } : {}),
    // A config's own path counts from its folder.
    ...(flags.history && { history: isUrl(flags.history) ? flags.history : resolve(flags.history) }),
    ...(flags.historyRetentionMs && { historyRetentionMs: flags.historyRetentionMs }),
    ...(ocrLanguages && { ocrLanguages }),
    tools: [...(config.tools ?? []), ...(await toolsOfFlags(flags))],
    directory: file && dirname(resolve(file)),
  };
}

/** Of several GPUs, a single process takes the first. Call it before the config, which may load the native library. */
export function useFirstGpu(flags: WorkerFlags): number | undefined {
  const gpu = flags.gpu === "all" ? 0 : flags.gpu?.[0];
  if (gpu !== undefined) chooseGpu(gpu);
  return gpu;
}

/** Starts one worker in this process. */
export async function launchWorker(
  scope: Scope,
  flags: WorkerFlags,
  { isPrivate, isGuest, coreShare, withDownloadLock, ...options }: LaunchOptions,
): Promise<Worker> {
  const gpu = useFirstGpu(flags);
  const { startWorkerAs } = await import("../worker/worker.js");

  const worker = await startWorkerAs(
    {
      source: toolSource(flags),
      isPrivate,
      isGuest,
      coreShare,
      withDownloadLock,
      onStrayError: (error) => scope.fail(error),
    },
    {
      ...(await configure(flags)),
      gpu,
      signal: scope.signal,
      onDownload: downloadReporter(process.stderr),
      onProgress: progressBar(process.stderr),
      ...options,
    },
  );
  scope.shutdown.add(worker.close);
  return worker;
}

/** Starts a worker that stays and serves metrics. Resolves with nothing if it was stopped while it started. */
export async function launchService(
  scope: Scope,
  flags: ServiceFlags & WorkerFlags,
  options: LaunchOptions & { logger: Logger },
): Promise<Worker | undefined> {
  logRejections(options.logger);
  const { redis, host, metricsPort: base = DEFAULT_METRICS_PORT } = flags;
  const launch = (metricsPort: number) =>
    launchWorker(scope, flags, { redis, host, metricsPort, ...options });
  try {
    return await launch(base === 0 ? 0 : base + (options.coreShare?.index ?? 0)).catch((error) => {
      if (flags.metricsPort === undefined && error.code === "port_in_use") return launch(0);
      throw error;
    });
  } catch (error) {
    if (scope.signal.aborted) return undefined;
    throw error;
  }
}

/** A promise that a tool forgot must not take the model and the other runs down with it. */
export function logRejections(logger: Logger): void {
  process.on("unhandledRejection", (error) =>
    logger.error({ error: toFailure(error).message }, "unhandled rejection"),
  );
}
