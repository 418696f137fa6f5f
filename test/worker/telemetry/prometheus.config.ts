// The config of the worker that Prometheus scrapes: a tool for each way in which a call can go.
import { scriptedModel } from "errand-queue/testing";
import { defineConfig, type Tool, ToolError, tool } from "errand-queue/worker";
import { z } from "zod";

const inputSchema = z.object({ id: z.number().int() });
const define = (name: string, options: Partial<Tool<typeof inputSchema>> = {}) =>
  tool({
    name,
    description: `The ${name} tool`,
    inputSchema,
    effect: "read",
    execute: (input) => input,
    ...options,
  });

// A query is the JSON of the call to make. Once that is rejected, the model writes a valid one.
const scripted = scriptedModel(({ query, rejections }) => ({
  ...JSON.parse(query),
  ...(rejections.length > 0 && { input: { id: 1 } }),
  confidence: 0.9,
}));
const usage = { promptTokens: 100, cachedTokens: 75, forcedTokens: 8, sampledTokens: 4 };

export default defineConfig({
  model: {
    name: scripted.name,
    generate: async (prompt, signal) => ({ ...(await scripted.generate(prompt, signal)), usage }),
  },
  embedder: false,
  backoffMs: 10,
  tools: [
    define("lookup", {
      execute({ id }) {
        if (id < 0) throw new ToolError("permission", `Record ${id} is private.`);
        return { id };
      },
    }),
    define("flaky", {
      execute(input, { attempt }) {
        if (attempt < 3) throw new ToolError("rate_limit", "Too many calls.");
        return input;
      },
    }),
    define("down", {
      breaker: { failures: 2, cooldownMs: 3_600_000 },
      execute: () => Promise.reject(new ToolError("unavailable", "The service is down.")),
    }),
    define("refund", { effect: "write", needsApproval: true }),
    define("unused"),
  ],
});
