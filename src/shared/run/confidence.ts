import { z } from "zod";

/** From the mildest to the strictest. */
export const LOW_CONFIDENCE_ACTIONS = ["warn", "review", "fail"] as const;
export type LowConfidenceAction = (typeof LOW_CONFIDENCE_ACTIONS)[number];

/** A config, a tool and a request may each set these. */
export const confidenceShape = {
  minConfidence: z.number().min(0).max(1).optional().describe("A call with less confidence is doubtful"),
  onLowConfidence: z
    .enum(LOW_CONFIDENCE_ACTIONS)
    .optional()
    .describe("What becomes of a doubtful call. By default review if it would change something, else warn."),
};
export type ConfidenceRule = z.infer<z.ZodObject<typeof confidenceShape>>;
