import { z } from "zod";
import { createLogger, type Logger } from "../shared/logger.js";
import { defaultRedisUrl } from "../shared/redis/address.js";
import { DEFAULT_POOL, poolSchema } from "../shared/run/request.js";
import { configSchema } from "./config.js";
import type { DownloadProgress } from "./model/load.js";
import type { Progress } from "./toolkit/tool.js";

export const workerOptionsSchema = configSchema.extend({
  /** By default `ERRAND_REDIS`, else the Redis that errand started in this folder, else the one on localhost. */
  redis: z.string().default(defaultRedisUrl),
  pool: poolSchema.default(DEFAULT_POOL),
  /** Pins the process to this device, counted within any list that CUDA or Vulkan was given. It never falls back to the CPU. */
  gpu: z.int().min(0).optional(),
  /** Where the tools' relative paths count from. By default the working directory. */
  directory: z.string().default(() => process.cwd()),
  /** Serves `/metrics`, `/healthz` and `/readyz`. 0 picks a free port. */
  metricsPort: z.int().min(0).max(65535).optional(),
  host: z.string().default("127.0.0.1"),
  logger: z.custom<Logger>().default(() => createLogger()),
  /** Gives up starting, such as in the midst of a download. */
  signal: z.instanceof(AbortSignal).optional(),
  /** Hears how far the download of a model has come. */
  onDownload: z.custom<(progress: DownloadProgress) => void>().optional(),
  /** Hears how far a tool has come with long work before the worker is ready, such as indexing. */
  onProgress: z.custom<(progress: Progress) => void>().optional(),
});
export type WorkerOptions = z.input<typeof workerOptionsSchema>;
export type WorkerSettings = z.output<typeof workerOptionsSchema>;
