import { expect } from "vitest";
import { ErrandError, type StreamEvent } from "../../../src/index.js";
import { NO_USAGE } from "../../../src/shared/run/step.js";
import { agent, type Model } from "../../../src/worker/index.js";
import { TEST_MODELS } from "../../support/errand-process.js";
import { test } from "../../support/site.js";
import { gate } from "../../support/spy-tool.js";
import { streamOf } from "./fixture.js";

const agents = [agent({ name: "writer" })];

/** Writes each list of pieces in one reply, and each piece once `next` is called. An Error in a list is thrown. */
function dictating(...replies: (string | Error)[][]) {
  let turn = gate();
  const model: Model = {
    name: "dictating",
    async generate({ onText, schema }) {
      const pieces = replies.shift() ?? [];
      for (const piece of pieces) {
        await turn.passed;
        turn = gate();
        if (piece instanceof Error) throw piece;
        onText?.(piece);
      }
      await turn.passed;
      return { value: schema ? JSON.parse(pieces.join("")) : pieces.join(""), usage: NO_USAGE };
    },
  };
  return { model, next: () => turn.open() };
}

const isDraft = (event: StreamEvent) => !("id" in event);

test("the answer comes piece by piece, starts again after a retry, and is no part of the journal", async ({
  site,
}) => {
  const outage = new ErrandError("unavailable", "The stream broke off.", { retryable: true });
  const { model, next } = dictating(["Wrong", outage], ["Grüß", " 😀", " dich"]);
  await site.worker({ tools: [], agents, model });
  const { id } = await site.client.enqueue({ query: "greet", agent: "writer" });
  const pieces: StreamEvent[] = [];
  for await (const event of site.client.stream(id)) {
    if (isDraft(event)) pieces.push(event);
    if (isDraft(event) || event.type === "started") next();
  }
  expect(pieces).toEqual([
    { type: "text", offset: 0, text: "Wrong" },
    { type: "text", offset: 0, text: "Grüß" },
    { type: "text", offset: 4, text: " 😀" },
    { type: "text", offset: 7, text: " dich" },
  ]);
  expect((await streamOf(site.client, id)).filter(isDraft)).toEqual([
    { type: "text", offset: 0, text: "Grüß 😀 dich" },
  ]);
  expect(await site.redis("HGET", `{errand}:run:${id}`, "draft")).toBe("");
});

test("the real model's answer comes in pieces that join to the stored one", async ({ site }) => {
  await site.worker({ tools: [], agents, model: TEST_MODELS.model, threads: 1, sequences: 1 });
  const { id } = await site.client.enqueue({
    query: "Tell a story.",
    agent: "writer",
    sampling: { maxTokens: 16 },
  });
  const pieces = (await streamOf(site.client, id)).flatMap((event) =>
    event.type === "text" ? event.text : [],
  );
  expect(await site.client.get(id)).toMatchObject({
    answer: pieces.join(""),
    warnings: [expect.stringContaining("cut short")],
  });
  expect(pieces.length).toBeGreaterThan(1);
});

test("partial outputs come over HTTP as events with no id", async ({ site }) => {
  const { model, next } = dictating(['{"tool":"output","input":{"name":"A', 'da","tags":["x"', "]}}"]);
  await site.worker({ tools: [], model });
  const output = { type: "object", properties: { name: { type: "string" }, tags: { type: "array" } } };
  const { id } = await site.client.enqueue({ query: "who?", output });
  const { body } = await fetch(`${await site.api()}/v1/runs/${id}/events`);
  let text = "";
  next();
  const pushing = setInterval(() => text.includes('["x"]') && next(), 10);
  for await (const chunk of body?.pipeThrough(new TextDecoderStream()) ?? []) {
    text += chunk;
    if (chunk.includes("event: partial")) next();
  }
  clearInterval(pushing);
  const partials = [...text.matchAll(/\n\nevent: partial\ndata: (.*)/g)].map(
    ([, json = ""]) => JSON.parse(json).output,
  );
  expect(partials).toEqual([{ name: "A" }, { name: "Ada", tags: ["x"] }]);
  expect(text).toMatch(/id: \d+\nevent: succeeded/);
});
