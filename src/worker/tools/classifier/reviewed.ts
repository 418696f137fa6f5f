import { createReadStream } from "node:fs";
import { stat } from "node:fs/promises";
import { extname } from "node:path";
import { createInterface } from "node:readline";
import { z } from "zod";
import { Places } from "../../../shared/table/reading.js";
import { type Example, keyOf, type Reading } from "./examples.js";

const filled = z.string().trim().min(1);
const lineSchema = z.object({ text: filled, label: filled });
const REFRESH_MS = 1000;

/** The rows that people have labelled, in a file beside the examples to which jobs append. */
export class ReviewedRows {
  readonly path: string;
  #rows = new Map<string, Example>();
  #stamp = "";
  #checkAt = 0;

  constructor(
    examplesPath: string,
    private readonly reading: Reading,
  ) {
    this.path = `${examplesPath.slice(0, examplesPath.length - extname(examplesPath).length)}.reviewed.jsonl`;
  }

  /** By key. Of a text that was reviewed twice, the later label. The file is looked at once a second at most. */
  async read(): Promise<ReadonlyMap<string, Example>> {
    if (performance.now() < this.#checkAt) return this.#rows;
    this.#checkAt = Number.POSITIVE_INFINITY;
    try {
      const stats = await stat(this.path).catch((error) => {
        if (error.code !== "ENOENT") throw error;
      });
      const stamp = stats ? `${stats.size} ${stats.mtimeMs}` : "";
      if (stamp !== this.#stamp) this.#rows = stats ? await this.#parse() : new Map();
      this.#stamp = stamp;
      return this.#rows;
    } finally {
      this.#checkAt = performance.now() + REFRESH_MS;
    }
  }

  async #parse(): Promise<Map<string, Example>> {
    const { labels, warn, pace } = this.reading;
    const rows = new Map<string, Example>();
    const unusable = new Places();
    const input = createReadStream(this.path);
    let number = 0;
    try {
      for await (const line of createInterface({ input, crlfDelay: Number.POSITIVE_INFINITY })) {
        await pace();
        number++;
        if (line.trim() === "") continue;
        const row = parseLine(line);
        const label = row && labels.add(row.label);
        if (!row || !label) unusable.add(number);
        else rows.set(keyOf(row.text), { key: keyOf(row.text), text: row.text, label });
      }
    } finally {
      input.destroy();
    }
    // Later reads would say the same each time that a row is added.
    if (unusable.count > 0 && this.#stamp === "")
      warn(
        `Left out of ${this.path}, as no {"text", "label"} with one of the labels: ${unusable.as("line")}.`,
      );
    return rows;
  }
}

function parseLine(line: string): z.output<typeof lineSchema> | undefined {
  try {
    return lineSchema.parse(JSON.parse(line.trim()));
  } catch {
    return undefined;
  }
}
