import type { Client, StreamEvent } from "../../../src/index.js";
import { type Script, type ScriptedCall, scriptedModel } from "../../../src/testing.js";
import type { Model } from "../../../src/worker/index.js";

/** A call to a spy tool. */
export const call = (tool: string, n = 0, more: Partial<ScriptedCall> = {}): ScriptedCall => ({
  tool,
  input: { n },
  ...more,
});

/** Makes these calls in turn, and then answers with the JSON of what each gave. */
export const following =
  (...calls: ScriptedCall[]): Script =>
  ({ steps, purpose }) =>
    (purpose === "call" && calls[steps.length]) || {
      answer: JSON.stringify(steps.map(({ data, error }) => error ?? data)),
    };

/** A scripted model whose every reply costs 100 tokens. */
export function costly(script: Script): Model {
  const model = scriptedModel(script);
  const usage = { promptTokens: 90, cachedTokens: 0, forcedTokens: 0, sampledTokens: 10 };
  return { ...model, generate: async (...args) => ({ ...(await model.generate(...args)), usage }) };
}

export async function streamOf(
  client: Client,
  id: string,
  until?: StreamEvent["type"],
): Promise<StreamEvent[]> {
  const events: StreamEvent[] = [];
  for await (const event of client.stream(id)) {
    events.push(event);
    if (event.type === until) break;
  }
  return events;
}
