import { z } from "zod";

export const workerInfoSchema = z
  .object({
    id: z.string(),
    host: z.string(),
    pid: z.int(),
    pool: z.string(),
    model: z.string(),
    device: z.string().describe("Where the model really runs"),
    concurrency: z.int(),
    running: z.int().describe("Runs that it holds now"),
    memoryBytes: z.int().describe("Its resident memory"),
    gpuMemory: z.object({ usedBytes: z.number(), totalBytes: z.number() }).optional(),
    tools: z.array(z.string()),
    agents: z.array(z.string()),
    source: z.string().optional().describe("A digest of the config and flags that its tools came from"),
    startedAt: z.string(),
  })
  .meta({ id: "WorkerInfo" });

/** What a living worker says of itself. */
export type WorkerInfo = z.infer<typeof workerInfoSchema>;

export const toolInfoSchema = z
  .object({
    name: z.string(),
    description: z.string(),
    effect: z.enum(["read", "idempotent", "write"]),
    needsApproval: z.boolean().describe("Whether some or all of its calls do"),
    inputSchema: z.record(z.string(), z.unknown()),
    examples: z.array(z.string()).describe("Requests that it answers"),
    pools: z.array(z.string()),
  })
  .meta({ id: "ToolInfo" });

/** A tool that some living worker has. */
export type ToolInfo = z.infer<typeof toolInfoSchema>;

/** As its workers list it. `report` is for jobs, and no caller sees it. */
export type ListedTool = ToolInfo & { report?: unknown };
