import { z } from "zod";
import { statusSchema } from "../run.js";

const activitySchema = z.object({
  calls: z.int(),
  failures: z.int(),
  medianMs: z.number().describe("Estimated from a histogram, to within about a fifth"),
  p95Ms: z.number(),
});
export type Activity = z.infer<typeof activitySchema>;

const poolStatsSchema = z.object({
  name: z.string(),
  workers: z.int(),
  ready: z.int().describe("Runs in line for a worker"),
  oldestMs: z.number().describe("How long the one that has waited longest has been in line"),
  isKnown: z.boolean().describe("Whether it is the default pool, or had a worker in the last 30 days"),
});
export type PoolStats = z.infer<typeof poolStatsSchema>;

const historyStatsSchema = z.object({
  backlog: z.int().describe("Finished runs that it does not have yet"),
  maxBacklog: z.int().describe("At this many, new runs are refused"),
  oldestMs: z.number().describe("How long the first of them has waited"),
});
export type HistoryStats = z.infer<typeof historyStatsSchema>;

const accuracySchema = z.object({ tool: z.string(), right: z.int(), wrong: z.int() });
export type Accuracy = z.infer<typeof accuracySchema>;

export const statsOptionsSchema = z.strictObject({
  minutes: z.coerce.number<number>().int().min(1).max(60).default(15).describe("How far back to look"),
});
export type StatsOptions = z.input<typeof statsOptionsSchema>;

export const statsSchema = z
  .object({
    counts: z.record(statusSchema, z.int()).describe("Stored runs by status"),
    pools: z.array(poolStatsSchema),
    tools: z
      .array(activitySchema.extend({ name: z.string(), isBreakerOpen: z.boolean() }))
      .describe("Every tool that a worker has or that was called, over the whole time"),
    accuracy: z.array(accuracySchema).describe("How people marked each tool's runs in the last 30 days"),
    history: historyStatsSchema.optional().describe("Set where a history is kept"),
    intervalMs: z.int(),
    series: z
      .array(z.object({ at: z.string(), tools: z.array(activitySchema.extend({ name: z.string() })) }))
      .describe(
        "Every interval, oldest first, with the tools that were called in it. The last is under way.",
      ),
  })
  .meta({ id: "Stats" });

/** The whole fleet at a glance. */
export type Stats = z.infer<typeof statsSchema>;
