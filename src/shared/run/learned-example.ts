import { z } from "zod";
import { tenantSchema } from "./request.js";
import { exampleSchema } from "./tool-definition.js";

export const learnedExampleSchema = z
  .object({
    id: z.string().describe("The same for the same request to the same tool"),
    tool: z.string(),
    ...exampleSchema.shape,
    runId: z.string().describe("The run whose review or mark it came from"),
    learnedAt: z.string(),
  })
  .meta({ id: "LearnedExample" });

/** A request with the call that a person approved for it. The model sees it in that tenant's runs only. */
export type LearnedExample = z.infer<typeof learnedExampleSchema>;
export type Lesson = Omit<LearnedExample, "learnedAt">;

export const exampleFilterSchema = z.strictObject({
  tenant: tenantSchema.optional().describe('Always one tenant: "default" by default'),
  tool: z.string().min(1).optional(),
  id: z.string().min(1).optional(),
});
export type ExampleFilter = z.infer<typeof exampleFilterSchema>;
