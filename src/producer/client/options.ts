import { z } from "zod";
import { historyPlaceSchema } from "../../shared/history/place.js";
import { defaultRedisUrl } from "../../shared/redis/address.js";
import { personSchema } from "../../shared/run/request.js";

export const clientOptionsSchema = z.strictObject({
  /** By default `ERRAND_REDIS`, else the Redis that errand started in this folder, else the one on localhost. */
  redis: z.string().default(defaultRedisUrl),
  /** The SQLite file or the `postgres://` URL of the history. By default `ERRAND_HISTORY`, else wherever the Redis keeps its own. */
  history: historyPlaceSchema,
  /** Who is recorded as having submitted the client's runs and schedules. */
  submittedBy: personSchema.optional(),
  /** New runs are refused while this many are queued, retrying or in review. */
  maxWaiting: z.int().min(1).default(1_000_000),
  /** A tenant's new runs are refused while it has this many unfinished ones. By default only `maxWaiting` holds. */
  maxWaitingPerTenant: z.int().min(1).optional(),
  maxRequestBytes: z
    .int()
    .min(1)
    .default(2 ** 20),
  maxRequestDepth: z.int().min(3).max(1000).default(32),
  /** The most names or definitions in a request's `tools`. */
  maxRequestTools: z.int().min(1).default(256),
  /** The most that a request's `maxSteps` may be. */
  maxRequestSteps: z.int().min(1).default(25),
  /** The largest request with its attachments, which count as they are in base64. */
  maxUploadBytes: z
    .int()
    .min(1)
    .default(20 * 2 ** 20),
});
export type ClientOptions = z.input<typeof clientOptionsSchema>;
export type ClientSettings = z.output<typeof clientOptionsSchema>;
