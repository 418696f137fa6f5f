import { z } from "zod";
import { listOf } from "./list-schema.js";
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
    earlier: listOf(z.union([saidSchema, doneSchema]))
      .optional()
      .describe("What was said and done before the query"),
    steps: listOf(doneSchema).optional().describe("The calls that the caller has carried out for the query"),
    isCallRequired: z.boolean().optional(),
    stop: listOf(z.string().min(1), { max: 16 })
      .optional()
      .describe("The model stops writing its answer at the first of these, which is left out"),
  })
  .meta({ id: "Chat" });

/** A conversation that the caller keeps. The run is one turn of it: a call to carry out, an answer or an output. */
export type Chat = z.infer<typeof chatSchema>;
export type Turn = NonNullable<Chat["earlier"]>[number];

/** A run's conversation for a person to read, with the query in its place. Empty if it holds only the query. */
export function speechesOf({ chat, query = "" }: { chat?: Chat | undefined; query?: string | undefined }) {
  const { instructions, earlier = [], steps = [] } = chat ?? {};
  const turns: Turn[] = [...earlier, { role: "user", text: query }, ...steps];
  const speeches = turns.flatMap((turn): { speaker: string; text: string }[] =>
    "call" in turn
      ? [
          { speaker: "call", text: `${turn.call.tool} ${JSON.stringify(turn.call.input)}` },
          { speaker: "result", text: turn.result },
        ]
      : [{ speaker: turn.role, text: turn.text }],
  );
  if (instructions) speeches.unshift({ speaker: "system", text: instructions });
  return speeches.length > 1 ? speeches : [];
}
