import OpenAI from "openai";
import { type Script, scriptedModel } from "../../../src/testing.js";
import type { Model, WorkerOptions } from "../../../src/worker/index.js";
import type { Site } from "../../support/site.js";

export const WEATHER = {
  type: "function",
  function: {
    name: "weather",
    description: "The weather forecast for a city",
    parameters: { type: "object", properties: { city: { type: "string" } }, required: ["city"] },
  },
} as const;
export const CLOCK = { type: "function", function: { name: "clock" } } as const;

export const asking = (content: string) => ({
  model: "default",
  messages: [{ role: "user" as const, content }],
});

/** The official client, on the API of a site whose worker has this model. */
export async function openAi(site: Site, model?: Script | Model, options: Partial<WorkerOptions> = {}) {
  if (model)
    await site.worker({ tools: [], model: "generate" in model ? model : scriptedModel(model), ...options });
  return new OpenAI({ baseURL: `${await site.api()}/v1`, apiKey: "unused", maxRetries: 0 });
}

/** Asks for the weather, and then answers with it. */
export const forecaster: Script = ({ steps: [step] }) =>
  step ? { answer: `It is ${Object(step.data).sky}.` } : { tool: "weather", input: { city: "Oslo" } };
