import { agent, defineConfig } from "errand-queue/worker";
import shop from "../shop/errand.config.js";

export default defineConfig({
  tools: shop.tools,
  agents: [
    agent({
      name: "coordinator",
      instructions:
        "You get a job done by handing each part of it to the right colleague. A colleague sees only the query that you write, so ask for just their part, and put in it the facts that they need. Answer with the finished work as it is, and add nothing.",
      tools: ["analyst", "writer"],
      maxSteps: 4,
      maxTotalTokens: 50_000,
      sampling: { maxTokens: 300 },
    }),
    agent({
      name: "analyst",
      description: "Looks up facts about the shop's products, stock, orders and customers",
      tools: ["products_under", "best_sellers", "low_stock", "orders_of_user", "sql_engine"],
      maxSteps: 3,
      sampling: { maxTokens: 200 },
    }),
    agent({
      name: "writer",
      description: "Writes a short text, such as an announcement, from facts that it is given",
      instructions: "You write two or three friendly sentences, and use only the facts that you are given.",
      sampling: { maxTokens: 120 },
    }),
  ],
});
