import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { gunzipSync } from "node:zlib";
import { ToolError } from "../../../tool-error.js";
import type { Picture } from "./picture.js";

export interface Box {
  x0: number;
  y0: number;
  x1: number;
  y1: number;
}

export interface Word {
  text: string;
  /** From 0 to 100. */
  confidence: number;
  bbox: Box;
}

export interface WordLine {
  words: Word[];
  baseline: Box;
  rowAttributes: { rowHeight: number };
}

/** What is used of Tesseract's WebAssembly build, which has no types. Its files are in its own memory. */
interface Core {
  FS: { writeFile(path: string, data: Uint8Array): void };
  TessBaseAPI: new () => {
    Init(folder: null, languages: string, mode: number): number;
    SetVariable(name: string, value: string): boolean;
    SetImageFile(orientation: number, angle: number): number;
    Recognize(monitor: null): number;
    GetJSONText(): string;
    Clear(): void;
  };
}

/** Gives the words in an upright picture. */
export type Engine = (picture: Picture, hasColumns?: boolean) => WordLine[];

const NEURAL_NET_ONLY = 1;
/** Tesseract's search for blocks parts a label from its amount and drops lone numbers, so only columns get it. */
const [FIND_BLOCKS, ONE_BLOCK] = ["3", "6"];

let loaded: { key: string; engine: Engine } | undefined;

export async function engineFor(languageFiles: string[]): Promise<Engine> {
  const key = JSON.stringify(languageFiles);
  if (loaded?.key !== key) loaded = { key, engine: await load(languageFiles) };
  return loaded.engine;
}

async function load(languageFiles: string[]): Promise<Engine> {
  const start = createRequire(import.meta.url)("tesseract.js-core/tesseract-core-simd-lstm.js");
  const core: Core = await start({ print() {}, printErr() {} });
  const api = new core.TessBaseAPI();
  for (const [index, path] of languageFiles.entries()) {
    try {
      const data = readFileSync(path);
      core.FS.writeFile(`${index}.traineddata`, /\.gz$/i.test(path) ? gunzipSync(data) : data);
      // Each alone, since among several Tesseract passes over one that does not load.
      if (api.Init(null, `${index}`, NEURAL_NET_ONLY) !== 0) throw new Error("refused");
    } catch {
      const message = `${path} is not a language of Tesseract 4 or later. Get it again, or take it out of ocrLanguages.`;
      throw new ToolError("unavailable", message, { retryable: false });
    }
  }
  api.Init(null, [...languageFiles.keys()].join("+"), NEURAL_NET_ONLY);
  api.SetVariable("user_defined_dpi", "300");

  return ({ pixels, width, height }, hasColumns = false) => {
    api.SetVariable("tessedit_pageseg_mode", hasColumns ? FIND_BLOCKS : ONE_BLOCK);
    core.FS.writeFile("/input", Buffer.concat([Buffer.from(`P5\n${width} ${height}\n255\n`), pixels]));
    if (api.SetImageFile(1, 0) !== 0 || api.Recognize(null) !== 0)
      throw new ToolError("internal", `OCR failed on a page of ${width} by ${height} pixels.`);
    const { blocks }: { blocks: { paragraphs: { lines: WordLine[] }[] }[] } = JSON.parse(api.GetJSONText());
    api.Clear();
    return blocks.flatMap(({ paragraphs }) => paragraphs.flatMap(({ lines }) => lines));
  };
}
