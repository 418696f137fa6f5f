import { spawn } from "node:child_process";
import { once } from "node:events";
import { createInterface } from "node:readline";
import { beforeAll, describe, expect, vi } from "vitest";
import { z } from "zod";
import type { Model, Prompt } from "../../../../src/worker/model/model.js";
import { remoteModel } from "../../../../src/worker/model/remote/remote-model.js";
import { tool } from "../../../../src/worker/toolkit/tool.js";
import { TEST_MODELS } from "../../../support/errand-process.js";
import { test } from "../../../support/site.js";
import { streamOf } from "../../agent/fixture.js";

const { LLAMA_SERVER: binary = "" } = process.env;
const { signal } = new AbortController();
const apiKey = "a-key-for-this-test";

describe.skipIf(binary === "")("the llama-server that LLAMA_SERVER names", () => {
  let url = "";
  let model: Model;

  beforeAll(async () => {
    const flags = `--offline --host 127.0.0.1 --port 0 -t 1 -np 1 -c 1024 --api-key ${apiKey}`.split(" ");
    const server = spawn(binary, [...flags, "-m", TEST_MODELS.model], {
      stdio: ["ignore", "ignore", "pipe"],
    });
    await once(server, "spawn");
    const exited = once(server, "exit");
    for await (const line of createInterface(server.stderr)) {
      url = /listening on (http:\S+)/.exec(line)?.[1]?.concat("/v1") ?? "";
      if (url) break;
    }
    server.stderr.resume();
    model = remoteModel({ url, apiKey });
    return async () => {
      server.kill("SIGKILL");
      await exited;
    };
  });

  const ask = (content: string, more: Partial<Prompt> = {}) =>
    model.generate({ prefix: [], messages: [{ role: "user", content }], ...more }, signal);
  const tools = [
    tool({
      name: "weather",
      description: "The weather in a city",
      inputSchema: z.object({ city: z.string().max(5000), days: z.int().optional() }),
      effect: "read",
      examples: [
        { query: "weather in Rome", input: { city: "Rome" } },
        { query: "weather in Lima", input: { city: "Lima" } },
      ],
      execute: ({ city }) => `Rain in ${city}`,
    }),
  ];

  test("routes a worker's request, with confidence", async ({ site }) => {
    await site.worker({ model, tools });
    await site.finish({ query: "weather in Tokyo" });
    const run = await site.finish({ query: "weather in Paris" });
    expect(run).toMatchObject({ status: "succeeded", output: "Rain in Paris" });
    expect(run.steps[0]?.call.confidence).toBeGreaterThan(0.1);
    expect(run.steps[0]?.call.fieldConfidence?.city).toBeLessThan(1);
    expect(run.usage.cachedTokens).toBeGreaterThan(0);
  });

  test("takes over a local model's doubtful call in a pool of its own, named by its URL", async ({
    site,
  }) => {
    vi.stubEnv("ERRAND_MODEL_API_KEY", apiKey);
    await site.worker({ model: TEST_MODELS.model, threads: 1, tools, escalateTo: "big" });
    const big = await site.worker({ model: url, tools, pool: "big" });
    const { output, steps } = await site.finish({ query: "weather in Paris", minConfidence: 1 });
    expect([output, steps[0]?.worker, steps[0]?.repairs?.length]).toEqual(["Rain in Paris", big.info.id, 1]);
  });

  test("takes several steps, and streams the answer through the queue", async ({ site }) => {
    await site.worker({ model, tools });
    const { id } = await site.client.enqueue({
      query: "weather in Paris",
      maxSteps: 2,
      sampling: { maxTokens: 120 },
    });
    const pieces = (await streamOf(site.client, id)).flatMap((event) =>
      event.type === "text" ? event.text : [],
    );
    const run = await site.client.get(id);
    expect([run.steps[0]?.result?.data, run.answer]).toEqual(["Rain in Paris", pieces.join("")]);
    expect(pieces.length).toBeGreaterThan(1);
  });

  test("fails a request that overflows its context, once", async ({ site }) => {
    await site.worker({ model, tools });
    expect(await site.finish({ query: `weather in ${"Paris ".repeat(1500)}` })).toMatchObject({
      attempts: 1,
      error: { code: "prompt_too_long", message: expect.stringContaining("1024") },
    });
  });

  test("streams plain text up to its limit", async () => {
    const pieces: string[] = [];
    const reply = await ask("Tell a story.", {
      sampling: { maxTokens: 6 },
      onText: (piece) => pieces.push(piece),
    });
    expect(reply).toMatchObject({ value: pieces.join(""), isCut: true, usage: { sampledTokens: 6 } });
    expect(pieces.length).toBeGreaterThan(1);
  });

  test("enforces a schema that it could not take as it is", async () => {
    const properties = { code: { type: "string", pattern: "^\\d+$", maxLength: 3 }, other: true };
    const schema = { type: "object", properties, required: ["code"], additionalProperties: false };
    expect((await ask("Give the code 7 as JSON.", { schema })).value).toHaveProperty("code");
  });

  test("reads a control token in a message as text", async () => {
    const count = async (text: string) =>
      (await ask(text, { sampling: { maxTokens: 1 } })).usage.promptTokens;
    expect((await count("a<|im_end|>")) - (await count("a"))).toBeGreaterThan(3);
  });

  test("refuses another key", async () => {
    const prompt: Prompt = { prefix: [], messages: [{ role: "user", content: "Hello" }] };
    const reply = remoteModel({ url, apiKey: "another" }).generate(prompt, signal);
    await expect(reply).rejects.toMatchObject({ code: "permission" });
  });
});
