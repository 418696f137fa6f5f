import { readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { stringify } from "csv-stringify/sync";
import { onTestFinished, vi } from "vitest";
import type { ClassifierReport, Labelled } from "../../../../src/shared/run/labelled.js";
import { NO_USAGE } from "../../../../src/shared/run/step.js";
import {
  type ClassifierOptions,
  classifier,
  type Embedder,
  type Model,
  type Prompt,
  type Tool,
} from "../../../../src/worker/index.js";
import type { Hold, Progress, StartOptions, ToolContext } from "../../../../src/worker/toolkit/tool.js";
import { openToolbox } from "../../../../src/worker/toolkit/toolbox.js";
import { callTool } from "../../../support/call-tool.js";
import { seededRandom } from "../../../support/simulated-outcomes.js";
import { scratch } from "../files/fixture.js";

export const LABELS = ["billing", "delivery", "account"];
const TOPICS = ["invoice", "parcel", "password", "walrus"];

/** Knows four words, and gives every text a little noise of its own. It records what it is asked to embed. */
export function topicEmbedder(name = "topics"): Embedder & { texts: string[] } {
  const texts: string[] = [];
  return {
    name,
    texts,
    async embed(text) {
      texts.push(text);
      const random = seededRandom(
        [...text].reduce((sum, letter) => (sum * 31 + letter.charCodeAt(0)) | 0, 0),
      );
      const numbers = [...TOPICS, "", "", "", ""].map(
        (topic) => Number(topic !== "" && text.includes(topic)) + random() / 4,
      );
      return Float32Array.from(numbers, (number) => number / Math.hypot(...numbers));
    },
  };
}

/** Each names its topic, but for a share that name two, and whose label only a reader of their number can tell. */
export function tickets(count: number, vagueTenths = 0, from = 0): [text: string, label: string][] {
  return Array.from({ length: count }, (_, place) => {
    const number = from + place;
    const isVague = Math.floor(number / 2) % 10 < vagueTenths;
    const kind = isVague ? number % 2 : number % 3;
    return [
      `About my ${isVague ? "invoice or parcel" : TOPICS[kind]}, ticket ${number}`,
      LABELS[kind] as string,
    ];
  });
}

/** Answers from a text's number, and records its prompts. */
export function readerOfNumbers(
  reply: (number: number) => { label: string; confidence?: number } = (number) => ({
    label: LABELS[number % 2] as string,
    confidence: 0.9,
  }),
): Model & { prompts: Prompt[] } {
  const prompts: Prompt[] = [];
  return {
    name: "reader",
    prompts,
    async generate(prompt) {
      prompts.push(prompt);
      const { label, confidence } = reply(Number(/(\d+)"$/.exec(prompt.messages[0]?.content ?? "")?.[1]));
      const offered = Object(prompt.schema).properties.label.enum;
      return {
        value: { label: offered.includes(label) ? label : offered[0] },
        confidence,
        usage: { ...NO_USAGE, promptTokens: 7 },
      };
    },
  };
}

interface Setup extends ClassifierOptions, Pick<StartOptions, "onProgress"> {
  embedder?: Embedder | false;
  model?: Model;
  signal?: AbortSignal;
}

/** A folder with old.csv, and a cache of its own. Each `open` is the tool as one more worker would have it. */
export function examples(rows: unknown[][], header = ["text", "label"]) {
  const { root, outside } = scratch({});
  vi.stubEnv("XDG_CACHE_HOME", outside);
  onTestFinished(() => void vi.unstubAllEnvs());
  const write = (all: unknown[][]) => writeFileSync(join(root, "old.csv"), stringify([header, ...all]));
  write(rows);

  const open = async ({ embedder = topicEmbedder(), model, signal, onProgress, ...options }: Setup = {}) => {
    const log: string[] = [];
    const progress: Progress[] = [];
    const source = classifier({ examples: "old.csv", chat: model !== undefined, ...options });
    const toolbox = await openToolbox([source], {
      directory: root,
      signal,
      warn: (message) => log.push(message),
    });
    onTestFinished(toolbox.close);
    await toolbox.start({
      models: { embedder: embedder || undefined, model, loadModel: async () => {} },
      onProgress: onProgress ?? ((each) => progress.push(each)),
    } as StartOptions);
    const tool = toolbox.tools.get("classifier") as Tool;
    const label = async (text: string, context: Partial<ToolContext> = {}) => {
      let hold: Hold | undefined;
      const { data } = await callTool(tool, { text }, { hold: (given) => (hold = given), ...context });
      return { ...(data as Labelled), hold };
    };
    return { label, log, progress, report: tool.report?.() as ClassifierReport };
  };

  const indexes = join(outside, "errand", "indexes");
  const cacheFile = () => join(indexes, readdirSync(indexes)[0] ?? "", "index-1.db");
  return { root, write, open, cacheFile, reviewedFile: join(root, "old.reviewed.jsonl") };
}
