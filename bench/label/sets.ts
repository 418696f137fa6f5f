import { readdirSync, readFileSync } from "node:fs";
import { parse } from "csv-parse/sync";
import { scriptedModel } from "../../src/testing.js";
import { loadModels } from "../../src/worker/model/load.js";
import { TEST_MODELS } from "../../test/support/errand-process.js";
import { seededRandom } from "../../test/support/simulated-outcomes.js";

export type Row = [text: string, label: string];
/** Gives the whole path of a public file. */
export type Data = (path: string) => string;

export function banking(data: Data): Row[] {
  return parse(readFileSync(data("banking77/train.csv")), { from: 2 }) as Row[];
}

export function snips(data: Data): Row[] {
  const intents = readdirSync(data("snips"), { withFileTypes: true }).filter((entry) => entry.isDirectory());
  return intents.flatMap(({ name }) => {
    const file = JSON.parse(readFileSync(data(`snips/${name}/train_${name}.json`), "latin1"));
    const requests: { data: { text: string }[] }[] = file[name];
    return requests.map((request): Row => [request.data.map(({ text }) => text).join(""), name]);
  });
}

export function shuffle(rows: Row[], seed: number): Row[] {
  const random = seededRandom(seed);
  return rows
    .map((row) => ({ row, place: random() }))
    .sort((left, right) => left.place - right.place)
    .map(({ row }) => row);
}

export function loadEmbedder() {
  const model = scriptedModel(() => ({ tool: "none" }));
  return loadModels({ model, embedder: TEST_MODELS.embedder, sequences: 1, warn: console.error });
}
