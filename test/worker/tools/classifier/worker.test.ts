import { expect, vi } from "vitest";
import { classifier } from "../../../../src/worker/index.js";
import { TEST_MODELS } from "../../../support/errand-process.js";
import { listen } from "../../../support/loopback.js";
import { test } from "../../../support/site.js";
import { examples, tickets, topicEmbedder } from "./fixture.js";

const call = (text: string) => ({ call: { tool: "classifier", input: { text } } });

test("a worker labels by meaning with no chat model loaded, and loads it for a request that needs it", async ({
  site,
}) => {
  const { root } = examples(tickets(130), ["message", "topic"]);
  const tools = [classifier({ examples: "old.csv", column: "message", chat: false })];
  const worker = await site.worker({
    tools,
    directory: root,
    model: TEST_MODELS.model,
    embedder: TEST_MODELS.embedder,
    threads: 1,
  });
  expect(worker.info).toMatchObject({ model: "chat.gguf", device: "not loaded" });
  expect((await site.finish(call("About my parcel, ticket 9000"))).output).toMatchObject({
    label: "delivery",
    status: "accepted",
  });

  const { id, review } = await site.finish(call("Glaciers retreat when summers lengthen"));
  expect(review?.held?.data).toMatchObject({ status: "needs_review", isUnusual: true });
  await expect(site.client.decide(id, { decision: "approve", input: { label: "ice" } })).rejects.toThrow(
    /stays open/,
  );
  expect(
    (await site.client.decide(id, { decision: "approve", input: { label: "account" } })).output,
  ).toMatchObject({ status: "reviewed" });

  const routed = await site.finish({ query: 'Classify the text "my invoice"', execute: false });
  expect(routed.usage.promptTokens).toBeGreaterThan(0);
});

test("a chat model that is not needed is not fetched, and the default embedder is", async ({ site }) => {
  const { root } = examples(tickets(300));
  const fetched: unknown[] = [];
  const hub = await listen((request, response) => {
    fetched.push(request.url);
    response.writeHead(404).end();
  });
  vi.stubEnv("HF_ENDPOINT", hub.url);
  const options = {
    tools: [classifier({ examples: "old.csv" })],
    directory: root,
    embedder: topicEmbedder(),
  };
  const worker = await site.worker({ ...options, model: undefined });
  expect(worker.info.device).toBe("not loaded");
  await expect(site.worker({ ...options, model: "gone.gguf" })).rejects.toThrow("gone.gguf");
  expect(fetched).toEqual([]);

  const withNoEmbedder = site.worker({ ...options, model: TEST_MODELS.model, embedder: undefined });
  await expect(withNoEmbedder).rejects.toThrow("needs an embedder");
  expect(fetched).toContainEqual(expect.stringContaining("bge-small"));
});
