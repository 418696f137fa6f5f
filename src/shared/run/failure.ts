import { z } from "zod";

export const failureSchema = z
  .object({
    code: z.string().describe("Stable, for programs to test"),
    message: z.string().describe("Names the bad value and the way out"),
    retryable: z.boolean().describe("Whether the same thing may work later"),
    retryAfterMs: z.number().optional().describe("The least time to wait before trying again"),
  })
  .meta({ id: "Failure" });
