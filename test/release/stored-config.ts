import { z } from "zod";
import { scriptedModel } from "../../src/testing.js";
import { agent, type Config, planner, type Tool, tool } from "../../src/worker/index.js";

const CENTURY_MS = 36_500 * 86_400_000;

/** Stands in the stored data for the origin of whatever receives its webhooks. */
export const RECEIVER = "http://127.0.0.1:1";

/** Stands in the stored data for the path of its history. */
export const HISTORY = "/nowhere/history.db";

/** The config under which the stored data was made, and under which it goes on. `act` is what each tool does. */
export function storedConfig(
  webhooks: Config["webhooks"],
  act: (name: string, key: string) => unknown,
): Config {
  const inputSchema = z.object({ key: z.string() });
  const acting = (name: string, options: Partial<Tool<typeof inputSchema>>) =>
    tool({
      name,
      description: `The ${name} tool`,
      inputSchema,
      async execute({ key }, context) {
        if (name === "note") (await context.state()).set("last", key);
        return (await act(name, key)) ?? { key };
      },
      ...options,
    });
  return {
    tools: [
      acting("read", { effect: "read" }),
      acting("write", {}),
      acting("note", {}),
      acting("guarded", { needsApproval: true }),
      planner(),
    ],
    agents: [
      agent({ name: "clerk", description: "Does the work", tools: ["guarded"] }),
      agent({ name: "chief", tools: ["clerk"] }),
    ],
    // A query is a tool's name and a key. The answer is all that the model was shown.
    model: scriptedModel(({ query, steps, purpose, messages }) => {
      if (purpose !== "call" || steps.length > 0)
        return { answer: messages.map(({ content }) => content).join("|") };
      const [name = "", ...rest] = query.split(" ");
      return { tool: name, input: { [name === "clerk" ? "query" : "key"]: rest.join(" ") }, confidence: 0.9 };
    }),
    webhooks,
    concurrency: 8,
    maxInlineBytes: 1024,
    retentionMs: CENTURY_MS,
    deadLetterRetentionMs: CENTURY_MS,
  };
}
