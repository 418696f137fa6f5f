// The share of new rows that the head accepts and the share of those that are wrong, with the test embedder.
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { stringify } from "csv-stringify/sync";
import type { ClassifierReport, Labelled } from "../../src/shared/run/labelled.js";
import { classifier, type Embedder, type Tool } from "../../src/worker/index.js";
import type { StartOptions } from "../../src/worker/toolkit/tool.js";
import { callTool } from "../../test/support/call-tool.js";
import { judge } from "../statistics.js";
import { banking, type Data, loadEmbedder, type Row, shuffle, snips } from "./sets.js";

const NEW_ROWS = 1000;
const percent = (share: number) => `${(share * 100).toFixed(1)}%`;
const mean = (values: number[]) => values.reduce((sum, value) => sum + value, 0) / values.length;

export async function measureAccuracy(data: Data, seeds: number): Promise<void> {
  const models = await loadEmbedder();
  const embedder = models.embedder as Embedder;
  const vectors = new Map<string, Promise<Float32Array>>();
  const embed = (text: string) => {
    if (!vectors.has(text)) vectors.set(text, embedder.embed(text));
    return vectors.get(text) as Promise<Float32Array>;
  };
  await compareSets(data, seeds, { ...models, embedder: { name: embedder.name, embed } }).finally(
    models.close,
  );
}

export async function compareSets(data: Data, seeds: number, models: StartOptions["models"]): Promise<void> {
  const [bank, voice] = [banking(data), snips(data)];
  const sets = [
    { name: "Banking77", rows: bank, count: bank.length - NEW_ROWS, foreign: voice },
    { name: "Banking77", rows: bank, count: 2000, foreign: voice },
    { name: "Banking77", rows: bank, count: 200, foreign: voice },
    { name: "SNIPS", rows: voice, count: voice.length - NEW_ROWS, foreign: bank },
    { name: "SNIPS", rows: voice, count: 200, foreign: bank },
  ];
  for (const [place, { name, rows, count, foreign }] of sets.entries()) {
    const results: Awaited<ReturnType<typeof measure>>[] = [];
    for (let seed = 1; seed <= seeds; seed++) {
      const order = shuffle(rows, seed);
      const others = shuffle(foreign, seed).slice(0, 300);
      results.push(
        await measure(order.slice(NEW_ROWS, NEW_ROWS + count), order.slice(0, NEW_ROWS), others, models),
      );
    }
    const of = (figure: keyof (typeof results)[number]) => results.map((result) => result[figure]);
    const range = (values: number[]) =>
      `${percent(mean(values))} (${percent(Math.min(...values))} to ${percent(Math.max(...values))})`;
    const figure = `${name}, ${count} examples: ${range(of("accepted"))} accepted, ${range(of("wrong"))} of those wrong`;
    const isMet = mean(of("accepted")) >= 0.88 && mean(of("wrong")) <= 0.05;
    if (place === 0) judge(figure, isMet, "88% or more, 5% or less");
    else console.log(`       ${figure}`);
    console.log(
      `         certified for ${of("isCertified").filter(Boolean).length} of ${seeds} seeds; right ${percent(mean(of("right")))}; unusual: ${percent(mean(of("unusual")))} of its own, ${percent(mean(of("foreign")))} of the other set`,
    );
  }
}

async function measure(examples: Row[], rows: Row[], foreign: Row[], models: StartOptions["models"]) {
  const directory = mkdtempSync(join(tmpdir(), "errand-bench-"));
  process.env.XDG_CACHE_HOME = directory;
  try {
    writeFileSync(join(directory, "old.csv"), stringify([["text", "label"], ...examples]));
    const source = await classifier({ examples: "old.csv", chat: false }).open({ directory });
    await source.start?.({ models });
    const tool = source.tools[0] as Tool;
    const label = async (all: Row[]) => {
      const results: (Labelled & { isRight: boolean })[] = [];
      for (const [text, truth] of all) {
        const data = (await callTool(tool, { text }, { hold() {} })).data as Labelled;
        results.push({ ...data, isRight: data.label === truth });
      }
      return results;
    };
    const [own, others] = [await label(rows), await label(foreign)];
    const accepted = own.filter(({ status }) => status === "accepted");
    const shareOf = (all: typeof own, test: (row: (typeof own)[number]) => unknown) =>
      all.filter(test).length / (all.length || 1);
    return {
      isCertified: Number((tool.report?.() as ClassifierReport | undefined)?.certified !== undefined),
      right: shareOf(own, ({ isRight }) => isRight),
      accepted: accepted.length / own.length,
      wrong: shareOf(accepted, ({ isRight }) => !isRight),
      unusual: shareOf(own, ({ isUnusual }) => isUnusual),
      foreign: shareOf(others, ({ isUnusual }) => isUnusual),
    };
  } finally {
    rmSync(directory, { recursive: true, force: true });
  }
}
