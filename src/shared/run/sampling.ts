import { z } from "zod";

export const samplingSchema = z
  .strictObject({
    temperature: z.number().min(0).max(2).optional().describe("0, the default, takes the likeliest token"),
    topP: z.number().gt(0).max(1).optional(),
    topK: z.int().min(1).optional(),
    seed: z.int().min(0).max(0xffffffff).optional(),
    maxTokens: z.int().min(1).optional().describe("The most tokens in one reply"),
  })
  .meta({ id: "Sampling" });

/** How a model picks its tokens. */
export type Sampling = z.infer<typeof samplingSchema>;
