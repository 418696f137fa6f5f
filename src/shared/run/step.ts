import { z } from "zod";

/** The tool that a model names when no tool fits the request. */
export const NO_TOOL = "none";

/** The tool that a model calls to write a run's output. */
export const OUTPUT_TOOL = "output";

/** The tool that runs a plan. */
export const PLANNER = "planner";

/** Every error that leaves open whether a call changed something has these words. */
export const MAY_HAVE_TAKEN_EFFECT = "may have taken effect";

export const failureSchema = z
  .object({
    code: z.string().describe("Stable, for programs to test"),
    message: z.string().describe("Names the bad value and the way out"),
    retryable: z.boolean().describe("Whether the same thing may work later"),
    retryAfterMs: z.number().optional().describe("The least time to wait before trying again"),
  })
  .meta({ id: "Failure" });

export const callSchema = z
  .object({
    tool: z.string().describe('The name of a tool, or "none" when no tool fits'),
    input: z.record(z.string(), z.unknown()),
    reasoning: z.string().optional().describe("Why the model made it, if it said"),
    more: z.boolean().optional().describe("Set when the next call does not wait for this one's result"),
    confidence: z.number().optional().describe("From 0 to 1, from token probabilities. Absent without them."),
    fieldConfidence: z
      .record(z.string(), z.number())
      .optional()
      .describe("The same for each field that the model wrote"),
    runnerUp: z
      .object({ tool: z.string(), confidence: z.number() })
      .optional()
      .describe("The next likeliest tool, and how likely it is the right one"),
    doubts: z
      .array(z.string())
      .optional()
      .describe("What checks found against it. They lower its confidence."),
    missing: z
      .array(z.string())
      .optional()
      .describe("The required fields for which the request gives no value"),
  })
  .meta({ id: "Call" });
export type Call = z.infer<typeof callSchema>;

export const resultSchema = z
  .object({
    success: z.boolean(),
    data: z.unknown().optional(),
    error: failureSchema.optional(),
    durationMs: z.number(),
    warnings: z.array(z.string()),
    metadata: z.record(z.string(), z.unknown()),
  })
  .meta({ id: "Result" });
export type Result = z.infer<typeof resultSchema>;

export const usageSchema = z
  .object({
    promptTokens: z.number().describe("All tokens of the prompts, cached ones included"),
    cachedTokens: z.number().describe("Prompt tokens that needed no evaluation"),
    forcedTokens: z.number().describe("Output tokens that the grammar dictated"),
    sampledTokens: z.number().describe("Output tokens that the model chose"),
  })
  .meta({ id: "Usage" });
export type Usage = z.infer<typeof usageSchema>;

export const NO_USAGE: Usage = { promptTokens: 0, cachedTokens: 0, forcedTokens: 0, sampledTokens: 0 };

export function addUsage(left: Usage, right: Usage): Usage {
  return {
    promptTokens: left.promptTokens + right.promptTokens,
    cachedTokens: left.cachedTokens + right.cachedTokens,
    forcedTokens: left.forcedTokens + right.forcedTokens,
    sampledTokens: left.sampledTokens + right.sampledTokens,
  };
}

export function countTokens({ promptTokens, forcedTokens, sampledTokens }: Usage): number {
  return promptTokens + forcedTokens + sampledTokens;
}

export const outlineSchema = z.array(
  z.object({
    name: z.string(),
    tool: z.string().optional(),
    after: z.array(z.string()).describe("The names of the steps that it waits for"),
  }),
);
/** The steps that a tool such as the planner is to run. */
export type Outline = z.infer<typeof outlineSchema>;

export const addressShape = {
  step: z.int().describe("The index in the run's steps"),
  path: z.array(z.string()).optional().describe("The names that lead to a step within that one"),
};
/** Which step of a run is meant. */
export type Address = z.infer<z.ZodObject<typeof addressShape>>;

/** An address as one string, such as `0` or `0/report`. No step has a slash in its name. */
export function keyOf({ step, path = [] }: Address): string {
  return [step, ...path].join("/");
}

/** What a tool is given as its idempotency key. `position` is that of the entry which settled the call's input. */
export function callKeyOf(runId: string, position: number): string {
  return `${runId}-${position}`;
}

export function addressFrom(key: string): Address {
  const [step, ...path] = key.split("/");
  return { step: Number(step), ...(path.length > 0 && { path }) };
}
