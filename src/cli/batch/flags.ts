import { extname } from "node:path";
import { Option } from "commander";
import { ErrandError } from "../../shared/errors.js";
import { type AskFlags, requestFlags } from "../ask/flags.js";
import { wholeNumber } from "../flags.js";

export const RESULT_FORMATS = ["jsonl", "csv"] as const;
export type ResultFormat = (typeof RESULT_FORMATS)[number];

const INPUT_FORMATS = [...RESULT_FORMATS, "lines"] as const;
export type InputFormat = (typeof INPUT_FORMATS)[number];

export interface BatchFlags extends Omit<AskFlags, "idempotencyKey"> {
  template?: string;
  inputFormat?: InputFormat;
  out?: string;
  format?: ResultFormat;
  restart?: boolean;
  concurrency?: number;
}

export const batchFlags = () => [
  new Option(
    "--template <text>",
    "the query, with {{name}} for a column or a field, {{a.b}} for a nested one, or {{line}} for a plain line",
  ),
  new Option(
    "--input-format <format>",
    "what the file holds (default: by its name, else by its start)",
  ).choices(INPUT_FORMATS),
  new Option("--out <file>", "where the results go (default: standard output)"),
  new Option("--format <format>", "that of the results (default: by the name of --out, else jsonl)").choices(
    RESULT_FORMATS,
  ),
  new Option("--restart", "run every row again, also of a batch that has finished, and drop its results"),
  new Option("--concurrency <runs>", "runs that the batch's own worker holds at once (default: 4)").argParser(
    wholeNumber(1),
  ),
];

/** Each row gets an idempotency key of its own. */
export const rowFlags = () => requestFlags().filter((option) => option.name() !== "idempotency-key");

export function resultFormat({ format, out }: BatchFlags): ResultFormat {
  if (format !== undefined || out === undefined) return format ?? "jsonl";
  const extension = extname(out).toLowerCase();
  if (extension === ".csv") return "csv";
  if (extension === ".jsonl" || extension === ".ndjson") return "jsonl";
  throw new ErrandError(
    "invalid_config",
    `--out ${out} names no format: end it in .jsonl or .csv, or add --format jsonl or --format csv.`,
  );
}
