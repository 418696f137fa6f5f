// What programs give a job, and what they get back.
import type { z } from "zod";
import type { ClassifierReport } from "../../shared/run/labelled.js";
import type { TableOptions } from "../../shared/table/reading.js";

export interface JobOptions {
  /** A `.csv`, `.xlsx` or `.jsonl` file. Progress is kept beside it, so the same call goes on after any interruption. */
  out: string;
  /** Drops what an earlier job has done, and does every row again. */
  restart?: boolean | undefined;
  tenant?: string | undefined;
  pool?: string | undefined;
  /** In place of the tool's own threshold. A classifier that has examples never goes under its certified one. */
  minConfidence?: number | undefined;
  /** Stops the job, which first writes the results that it has. */
  signal?: AbortSignal | undefined;
  onProgress?: ((done: number, rows: number) => void) | undefined;
  /** A warning about the input, or what the job waits for. */
  onNotice?: ((message: string) => void) | undefined;
}

export interface LabelOptions extends JobOptions, TableOptions {
  /** The table to label. */
  file: string;
  /** The column with the text. */
  column: string;
  /** The name of the workers' `classifier()`, if it has another. */
  tool?: string | undefined;
}

export interface ExtractOptions extends JobOptions {
  /** Its files are read, and those of the folders within it. It may also be one file. */
  folder: string;
  /** A zod object, or the JSON Schema of one. Give this or `fields`. */
  schema?: z.ZodType | Record<string, unknown> | undefined;
  /** Such as `company, date:date, total:number`. */
  fields?: string | undefined;
  /** For a date such as 03/04/2025 that its document does not settle. By default errand guesses, and warns. */
  dateOrder?: "day-first" | "month-first" | "review" | undefined;
  /** Goes on with new and changed files until `signal` aborts. */
  watch?: boolean | undefined;
  /** With `watch`, told whenever the output has changed. */
  onUpdate?: ((summary: JobSummary) => void) | undefined;
}

export interface JobSummary {
  rows: number;
  accepted: number;
  needsReview: number;
  reviewed: number;
  failed: number;
  /** Those that have no result yet, and are not in the output. */
  waiting: number;
  /** How many got their first result in this call. */
  added: number;
  /** The first few. `row` is a file's name, or a line such as `line 12`. */
  failures: { row: string; message: string }[];
  warnings: string[];
}

export interface LabelSummary extends JobSummary {
  /** Of the accepted rows. */
  decidedBy: Record<"classifier" | "model" | "person", number>;
  /** The bound, and how well each label is told apart. */
  classifier?: ClassifierReport | undefined;
}
