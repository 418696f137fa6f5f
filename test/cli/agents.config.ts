// For an ask that starts its own worker: an agent whose child run needs approval.
import { scriptedModel } from "errand-queue/testing";
import { agent, defineConfig, tool } from "errand-queue/worker";
import { z } from "zod";

export default defineConfig({
  model: scriptedModel(({ instructions, steps }) => {
    if (steps.length > 0) return { answer: "Done." };
    return instructions === "lead"
      ? { tool: "cashier", input: { query: "refund 12" } }
      : { tool: "refund", input: { order: 12 } };
  }),
  embedder: false,
  tools: [
    tool({
      name: "refund",
      description: "Refund an order",
      inputSchema: z.object({ order: z.int() }),
      needsApproval: true,
      execute: (input) => input,
    }),
  ],
  agents: [
    agent({ name: "lead", instructions: "lead", tools: ["cashier"] }),
    agent({ name: "cashier", description: "Refunds orders", tools: ["refund"] }),
  ],
});
