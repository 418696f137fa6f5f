import { agent, defineConfig, memory, searchDocs } from "errand-queue/worker";
import { z } from "zod";
import shop from "../shop/errand.config.js";

export default defineConfig({
  tools: [
    ...shop.tools,
    searchDocs({ folder: "policies", description: "Search the shop's policies on returns and warranty" }),
    memory({ session: false }),
  ],
  agents: [
    agent({
      name: "assistant",
      instructions:
        "You help the staff of a shop with its products, orders and policies. Answer in {{language}}.",
      variables: z.object({ language: z.string().max(30).default("English") }),
      tools: ["products_under", "orders_of_user", "sql_engine", "search_docs", "remember", "recall"],
      maxSteps: 4,
      sampling: { maxTokens: 200 },
    }),
  ],
});
