import { z } from "zod";
import { type ToolSource, tool } from "../../toolkit/tool.js";
import { ToolError } from "../../toolkit/tool-error.js";
import { CHANGES_STATE } from "./memory.js";

const PREFIX = "note:";
const title = z.string().min(1).max(200);

/** The tools `write_note`, `read_notes` and `delete_note`, on the session's state. */
export function notepad(): ToolSource {
  const tools = [
    tool({
      ...CHANGES_STATE,
      name: "write_note",
      description: "Write a note on the notepad, in place of any with the same title",
      inputSchema: z.object({ title, text: z.string() }),
      examples: [
        {
          query: "Note down that the venue is booked for May",
          input: { title: "venue", text: "The venue is booked for May." },
        },
      ],
      async execute({ title, text }, context) {
        (await context.state()).set(PREFIX + title, text);
        return { saved: title };
      },
    }),
    tool({
      name: "read_notes",
      description: "Read the notes on the notepad",
      effect: "read",
      inputSchema: z.object({}),
      examples: [{ query: "What is in my notes?", input: {} }],
      async execute(_input, context) {
        const state = await context.state();
        const names = state.names().filter((name) => name.startsWith(PREFIX));
        return { notes: names.map((name) => ({ title: name.slice(PREFIX.length), text: state.get(name) })) };
      },
    }),
    tool({
      ...CHANGES_STATE,
      name: "delete_note",
      description: "Delete a note from the notepad",
      inputSchema: z.object({ title }),
      async execute({ title }, context) {
        if ((await context.state()).delete(PREFIX + title)) return { deleted: title };
        throw new ToolError("not_found", `There is no note ${JSON.stringify(title)}: read_notes lists them.`);
      },
    }),
  ];
  return { open: async () => ({ tools }) };
}
