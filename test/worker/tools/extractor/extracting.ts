import { type Extracted, extractedSchema } from "../../../../src/shared/run/extracted.js";
import {
  type ExtractorOptions,
  extractor,
  type OpenTools,
  type Tool,
  type ToolContext,
} from "../../../../src/worker/index.js";
import type { Hold } from "../../../../src/worker/toolkit/tool.js";
import { callTool } from "../../../support/call-tool.js";
import { capableModel } from "../../../support/capable-model.js";

type Output = Record<string, unknown>;

export interface Reading {
  /** What the model writes, or how it does so from the text that it is shown. */
  writes: Output | ((text: string) => Output);
  /** What it gives when it is asked for quotes. */
  quotes?: Output;
  /** For each field, the probabilities of its tokens. */
  shares?: Record<string, number[]>;
  options?: ExtractorOptions;
  context?: Partial<ToolContext>;
}

/** By their options, so that tests share the processes that check schemas. */
const opened = new Map<string, OpenTools>();

export async function closeExtractors(): Promise<void> {
  await Promise.all([...opened.values()].map((source) => source.close?.()));
  opened.clear();
}

/** Calls the extractor with no queue, and a model that writes what it is told to. */
export async function extracting(
  input: Output,
  { writes, quotes = {}, shares = {}, options, context }: Reading,
) {
  const choices = Object.entries(shares).flatMap(([field, all]) =>
    all.map((share) => ({ path: ["arguments", field], share })),
  );
  const model = capableModel(({ messages }) => {
    const text = messages[0]?.content.replace(/^Context: /, "") ?? "";
    const isForQuotes = messages.some(({ role }) => role === "assistant");
    const output = isForQuotes ? quotes : typeof writes === "function" ? writes(text) : writes;
    return { value: { name: "output", arguments: output }, choices };
  });
  const key = JSON.stringify(options ?? {});
  const source = opened.get(key) ?? (await extractor(options).open({ directory: "." }));
  opened.set(key, source);
  await source.start?.({ models: { model, device: "none", gpuMemory: async () => undefined } });
  const holds: Hold[] = [];
  const { data, ...notes } = await callTool(source.tools[0] as Tool, input, {
    attachments: async () => [],
    countUsage: () => {},
    hold: (hold) => void holds.push(hold),
    ...context,
  });
  const extracted: Extracted = extractedSchema.parse(data);
  return { ...extracted, ...notes, hold: holds[0], prompts: model.prompts };
}
