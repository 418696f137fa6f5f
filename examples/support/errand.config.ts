import { agent, defineConfig } from "errand-queue/worker";
import { z } from "zod";

const ticket = z.object({
  topic: z.enum(["refund", "delivery", "damage", "account", "other"]),
  orderId: z.int().min(1).nullable().describe("The number of the order, or null if the message has none"),
  email: z.string().max(100).nullable().describe("The customer's address, or null if the message has none"),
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
          orderId === null || query.match(/\d+/g)?.includes(String(orderId))
            ? undefined
            : `The message names no order ${orderId}.`,
        ({ email }, { query }) =>
          email === null || (email.includes("@") && query.includes(email))
            ? undefined
            : `The message has no address ${email}.`,
      ],
      rules: ["The topic is what the customer mainly writes about."],
    }),
  ],
});
