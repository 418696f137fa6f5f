/**
 * A config whose model reads the number after "Total" in a request or a document, and gives it in a call to `add` or as
 * an output's `total`. For those in `wrong` it gives 100 more, and for a negative one no valid call.
 */
export const erringConfig = (wrong: number[]) => `
import { scriptedModel } from "errand-queue/testing";
import { z } from "zod";
export default {
  model: scriptedModel(({ query, messages, purpose }) => {
    const read = Number(/Total (-?\\d+)/.exec(query + messages[0].content)[1]);
    const total = !${JSON.stringify(wrong)}.includes(read) ? read : read < 0 ? "invalid" : read + 100;
    if (purpose === "output") return { output: { total, shop: "Acme" }, confidence: 0.9 };
    return { tool: "add", input: { total, shop: "Acme" }, confidence: 0.9 };
  }),
  embedder: false,
  tools: [{ name: "add", description: "Add", inputSchema: z.object({ total: z.int(), shop: z.string() }), execute() {} }],
};`;

export const OUTPUT_SCHEMA = JSON.stringify({
  type: "object",
  properties: { total: { type: "number" }, shop: { type: "string" } },
  required: ["total", "shop"],
});

export const labelledCall = (total: number, more: object = {}) =>
  JSON.stringify({ query: `Total ${total}`, tool: "add", input: { total, shop: "Acme" }, ...more });
