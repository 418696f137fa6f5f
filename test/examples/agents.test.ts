import { join } from "node:path";
import { expect, vi } from "vitest";
import assistant from "../../examples/assistant/errand.config.js";
import coordinator from "../../examples/coordinator/errand.config.js";
import support from "../../examples/support/errand.config.js";
import { MESSAGES } from "../../examples/support/messages.js";
import { scriptedModel } from "../../src/testing.js";
import { ROOT, TEST_MODELS } from "../support/errand-process.js";
import { test } from "../support/site.js";

const [refund = "", late = ""] = MESSAGES;

test("support: a record that the message bears out is filed, and another waits for a person", async ({
  site,
}) => {
  const model = scriptedModel(() => ({
    output: { topic: "refund", orderId: 1042, email: "user03@example.com" },
  }));
  await site.worker({ ...support, model });
  expect((await site.finish({ agent: "triage", query: refund })).output).toMatchObject({ orderId: 1042 });

  const { id, review } = await site.finish({ agent: "triage", query: late });
  expect(review).toMatchObject({
    reason: "invalid_output",
    message: expect.stringContaining("names no order 1042"),
  });
  const input = { topic: "delivery", orderId: 877 };
  await site.client.decide(id, { decision: "approve", input });
  expect((await site.client.wait(id)).output).toEqual(input);
});

test("support: the real model extracts a message's order and address", async ({ site }) => {
  await site.worker({ ...support, model: TEST_MODELS.model, threads: 1, sequences: 1, maxRepairs: 0 });
  const { output } = await site.finish({ agent: "triage", query: refund });
  expect(output).toMatchObject({ orderId: 1042, email: "user03@example.com" });
}, 180_000);

test("assistant: a follow-up in a session is answered from the database, then the documents, and names its source", async ({
  site,
}) => {
  const model = scriptedModel(({ history, steps: [step] }) => {
    if (step) return { answer: JSON.stringify(step.data) };
    return history[0]?.answer.includes("Wireless Mouse")
      ? { tool: "search_docs", input: { query: "days within which electronics can be returned", limit: 1 } }
      : { tool: "products_under", input: { category: "electronics", max_price: 50 } };
  });
  vi.stubEnv("XDG_CACHE_HOME", site.directory);
  site.shutdown.add(() => void vi.unstubAllEnvs());
  await site.worker({ ...assistant, model, directory: join(ROOT, "examples/assistant") });
  const requests = ["Cheap electronics?", "Can those be returned?"].map((query) => ({
    agent: "assistant",
    query,
    session: "s",
  }));
  const [, { id = "" } = {}] = await site.client.enqueueMany(requests);
  expect(await site.client.wait(id)).toMatchObject({
    answer: expect.stringContaining("14 days"),
    sources: ["returns.md"],
  });
});

test("coordinator: the analyst's findings reach the writer, and the writer's text the answer", async ({
  site,
}) => {
  const model = scriptedModel(({ instructions = "", query, steps }) => {
    if (instructions.includes("You write")) return { answer: `Good news! ${query}` };
    const calls = instructions
      ? [
          { tool: "analyst", input: { query: "The best seller" } },
          { tool: "writer", input: { query: "Announce {{result1}}" } },
        ]
      : [{ tool: "products_under", input: { category: "electronics", max_price: 10 } }];
    const { data } = steps.at(-1) ?? {};
    return calls[steps.length] ?? { answer: String(Object(data).rows?.[0][0] ?? data) };
  });
  await site.worker({ ...coordinator, model, concurrency: 1 });
  const run = await site.finish({ agent: "coordinator", query: "Announce our cheapest product" });
  expect(run.answer).toBe("Good news! Announce USB-C Cable");
  expect(new Set(run.steps.map(({ childId }) => childId)).size).toBe(2);
});
