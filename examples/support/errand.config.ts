import { agent, defineConfig } from "errand-queue/worker";
import { z } from "zod";

const ticket = z.object({
  topic: z.enum(["refund", "delivery", "damage", "account", "other"]),
  orderId: z.int().min(1).optional().describe("The number of the order"),
  email: z.string().max(100).optional().describe("The customer's address"),
});

export default defineConfig({
  tools: [],
  agents: [
    agent({
      name: "triage",
      instructions: "You file a customer's message to a shop as a ticket.",
      output: ticket,
      validators: [
        ({ orderId }, { query }) =>
          orderId === undefined || query.match(/\d+/g)?.includes(String(orderId))
            ? undefined
            : `The message names no order ${orderId}.`,
        ({ email }, { query }) =>
          email === undefined || (email.includes("@") && query.includes(email))
            ? undefined
            : `The message has no address ${email}.`,
      ],
    }),
  ],
});
