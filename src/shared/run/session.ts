import { z } from "zod";

export const sessionNameSchema = z.string().min(1).max(200);

const historySchema = z.object({
  summary: z.string().optional().describe("Of the exchanges before these"),
  exchanges: z
    .array(z.object({ runId: z.string(), query: z.string(), answer: z.string() }))
    .describe("One for each run that succeeded, oldest first"),
});
export type History = z.infer<typeof historySchema>;

export const sessionSchema = z
  .object({
    name: z.string(),
    tenant: z.string(),
    ...historySchema.shape,
    state: z.record(z.string(), z.unknown()).describe("What tools have saved"),
    unfinishedRuns: z.int().describe("How many of its runs are not final"),
    expiresAt: z.string().optional().describe("Absent while it has unfinished runs"),
  })
  .meta({ id: "Session" });

/** What the runs of one `session` share. */
export type Session = z.infer<typeof sessionSchema>;
