// What names stand for: a file's format, and when two ways to write a name are the same.
import { extname } from "node:path";

export const OUTPUT_FORMATS = ["csv", "json", "jsonl", "parquet", "xlsx"] as const;
export type OutputFormat = (typeof OUTPUT_FORMATS)[number];
export type Format = OutputFormat | "tsv";

const FORMATS = new Map<string, Format>([
  [".csv", "csv"],
  [".tsv", "tsv"],
  [".txt", "tsv"],
  [".json", "json"],
  [".jsonl", "jsonl"],
  [".ndjson", "jsonl"],
  [".parquet", "parquet"],
  [".xlsx", "xlsx"],
]);

export const EXTENSIONS = [...FORMATS.keys()];

export function formatOf(name: string): Format | undefined {
  return FORMATS.get(extname(name).toLowerCase());
}

export function isDataFile(name: string): boolean {
  return formatOf(name) !== undefined;
}

export function foldName(name: string): string {
  return name.normalize().trim().toLowerCase();
}

/** With a space around each word, so that `includes` finds whole words only. */
export function wordsIn(text: string): string {
  return ` ${foldName(text)} `.replace(/[^\p{L}\p{N}]+/gu, " ");
}
