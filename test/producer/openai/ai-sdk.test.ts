import { createOpenAICompatible } from "@ai-sdk/openai-compatible";
import { generateText, Output, stepCountIs, streamText, tool } from "ai";
import { expect } from "vitest";
import { z } from "zod";
import { TEST_MODELS } from "../../support/errand-process.js";
import { test } from "../../support/site.js";
import { asking, openAi } from "./fixture.js";

test("the AI SDK and the openai package get calls, objects and streams from a real model", async ({
  site,
}) => {
  await site.worker({ tools: [], ...TEST_MODELS, threads: 1 });
  const api = await openAi(site);
  const settings = {
    name: "errand",
    baseURL: api.baseURL,
    supportsStructuredOutputs: true,
    includeUsage: true,
  };
  const model = createOpenAICompatible(settings)("default");
  const common = { model, maxOutputTokens: 40, maxRetries: 0 };

  const cities: string[] = [];
  const weather = tool({
    description: "The weather forecast for a city",
    inputSchema: z.object({ city: z.string() }),
    execute: ({ city }) => cities.push(city) && { sky: "clear" },
  });
  const looped = {
    ...common,
    prompt: "What is the weather in Paris?",
    tools: { weather },
    stopWhen: stepCountIs(4),
  };
  const whole = await generateText(looped);
  expect(whole.steps.map(({ finishReason }) => finishReason)).toEqual([
    "tool-calls",
    expect.stringMatching(/stop|length/),
  ]);
  expect(await streamText(looped).text).not.toBe("");
  expect(cities).toEqual(["Paris", "Paris"]);

  const output = Output.object({ schema: z.object({ name: z.string(), age: z.int() }) });
  const person = { ...common, output, prompt: "Maria is 36 years old." };
  expect((await generateText(person)).output).toEqual({ name: "Maria", age: 36 });
  expect(await streamText(person).output).toEqual({ name: "Maria", age: 36 });

  const story = streamText({ ...common, maxOutputTokens: 12, prompt: "Tell a long story about a dragon." });
  let streamed = "";
  for await (const piece of story.textStream) streamed += piece;
  const [run] = (await site.client.list({ limit: 1 })).items;
  expect(streamed).toBe(run?.answer);
  expect(await story.finishReason).toBe("length");
  expect(await story.usage).toMatchObject({ inputTokens: run?.usage.promptTokens, outputTokens: 12 });

  const json = { ...asking("Describe a dragon."), response_format: { type: "json_object" } } as const;
  expect((await api.chat.completions.create({ ...json, max_tokens: 3 })).choices).toMatchObject([
    { message: { content: "" }, finish_reason: "length" },
  ]);
  await expect(api.chat.completions.create(asking("dragon ".repeat(9000)))).rejects.toMatchObject({
    code: "context_length_exceeded",
  });
});
