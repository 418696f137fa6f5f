import { z } from "zod";
import { callSchema } from "./step.js";

const saidSchema = z.strictObject({ role: z.enum(["user", "assistant"]), text: z.string() });

const doneSchema = z.strictObject({
  call: callSchema.pick({ tool: true, input: true, reasoning: true }),
  result: z.string(),
});
/** A call that the caller has carried out. */
export type Done = z.infer<typeof doneSchema>;

export const chatSchema = z
  .strictObject({
    instructions: z.string().optional(),
    earlier: z
      .array(z.union([saidSchema, doneSchema]))
      .optional()
      .describe("What was said and done before the query"),
    steps: z.array(doneSchema).optional().describe("The calls that the caller has carried out for the query"),
    isCallRequired: z.boolean().optional(),
  })
  .meta({ id: "Chat" });

/** A conversation that the caller keeps. The run is one turn of it: a call to carry out, an answer or an output. */
export type Chat = z.infer<typeof chatSchema>;
export type Turn = NonNullable<Chat["earlier"]>[number];
