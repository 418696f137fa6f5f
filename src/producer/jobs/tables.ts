// The columns of each job's output: how a row is written, and which of its cells a person may correct.
import { fieldNames } from "../../shared/json-schema/fields.js";
import { formsOf } from "../../shared/json-schema/flatten.js";
import { type JsonSchema, propertiesOf } from "../../shared/json-schema/json-schema.js";
import type { Extracted } from "../../shared/run/extracted.js";
import type { Labelled } from "../../shared/run/labelled.js";
import { digest } from "../bulk/identity.js";
import { jsonMembers, keptValues, type Layout, namesBeside, type Stored } from "../bulk/result-format.js";
import type { BatchState } from "../bulk/state.js";
import { type ExtractRecord, type JobResult, jobOf, type LabelRecord, rowStatusOf } from "./record.js";

export interface JobTable extends Layout {
  /** The column by which a row is known again, and the key that its cell stands for. */
  keyColumn: string;
  keyOf(text: string): string;
  /** What a person may correct: each field of the proposal, with its column and the forms that its value may take. */
  fields: { name: string; column: string; forms: JsonSchema[] }[];
  /** The input's own columns. */
  own: string[];
  /** What a correction is made to, where the tool gave nothing. */
  blank: Labelled | Extracted;
}

const LABEL_COLUMNS = ["label", "confidence", "status", "decided_by"];
const EXTRACTION_COLUMNS = ["status", "confidence", "problem", "evidence"];
const NUMBER = /^(?:-|[-+]?[\d.,]+)$/;
const KEY_LENGTH = 1000;

export function tableOf(state: BatchState): JobTable {
  const job = jobOf(state);
  return job.kind === "label" ? labelTable(job, state.record.kept ?? []) : extractionTable(job);
}

/** A spreadsheet may change a text's spaces and line breaks, and the mark that keeps it from being a formula. */
export function keyOfText(text: string): string {
  const plain = text.normalize().replace(/^'+/, "").replace(/\s+/g, " ").trim();
  return digest(plain.slice(0, KEY_LENGTH)).slice(0, 16);
}

function labelTable({ column, report }: LabelRecord, kept: string[]): JobTable {
  const own = namesBeside(kept, LABEL_COLUMNS, "input_");
  const columns = [...own, ...LABEL_COLUMNS];
  const added = (stored: Stored) => {
    const result: JobResult<Labelled> = JSON.parse(stored.result);
    const { label = null, confidence = null, decidedBy = null } = result.output ?? {};
    return [label, rounded(confidence), rowStatusOf(result), decidedBy];
  };
  return {
    columns,
    own,
    values: (stored) => [...keptValues(kept, stored).map(asNumberIfSame), ...added(stored)],
    json: (stored) => `{${jsonMembers(columns, [...keptValues(kept, stored), ...added(stored)]).join(",")}}`,
    number: NUMBER,
    keyColumn: own[kept.indexOf(column)] ?? column,
    keyOf: keyOfText,
    fields: [
      { name: "label", column: "label", forms: [report ? { enum: report.labels } : { type: "string" }] },
    ],
    blank: { label: "", confidence: null, status: "needs_review", decidedBy: "person" },
  };
}

function extractionTable({ schema }: ExtractRecord): JobTable {
  const names = fieldNames(schema);
  const columns = namesBeside(names, ["file", ...EXTRACTION_COLUMNS], "output_");
  const properties = new Map(formsOf(schema).flatMap((form) => Object.entries(propertiesOf(form))));
  const read = (stored: Stored) => {
    const result: JobResult<Extracted> = JSON.parse(stored.result);
    const { output = null, confidence = null, evidence = {}, doubts } = result.output ?? {};
    const file = "key" in stored ? stored.key : undefined;
    const status = rowStatusOf(result);
    const why = result.review?.message ?? result.warnings?.join(" ");
    return {
      file,
      status,
      output,
      confidence: rounded(confidence),
      evidence,
      doubts,
      warnings: result.warnings,
      error: result.error,
      why,
    };
  };
  return {
    columns: ["file", ...columns, ...EXTRACTION_COLUMNS],
    own: [],
    values(stored) {
      const { file, status, output, confidence, evidence, error, why } = read(stored);
      const quotes = names.flatMap((name) =>
        Object.hasOwn(evidence, name)
          ? `${name}, page ${evidence[name]?.page}: ${evidence[name]?.quote.replace(/\s+/g, " ")}`
          : [],
      );
      const values = names.map((name) => (output && Object.hasOwn(output, name) ? output[name] : null));
      return [file, ...values, status, confidence, error?.message ?? why, quotes.join(" | ")];
    },
    json(stored) {
      const { why: _why, ...row } = read(stored);
      return JSON.stringify(row);
    },
    number: NUMBER,
    keyColumn: "file",
    keyOf: (name) => name,
    fields: names.map((name, place) => ({
      name,
      column: columns[place] ?? name,
      forms: formsOf(schema, properties.get(name)),
    })),
    blank: {
      status: "needs_review",
      output: Object.fromEntries(names.map((name) => [name, null])),
      confidence: null,
      evidence: {},
    },
  };
}

/** Down, so that a row under a threshold is not shown at it. */
function rounded(confidence: number | null): number | null {
  return confidence === null ? null : Math.floor(confidence * 1e4 + 1e-9) / 1e4;
}

/** So that a workbook has numbers where its input had them. `007` and `1.50` stay text. */
function asNumberIfSame(value: unknown): unknown {
  return typeof value === "string" && /^-?[\d.]{1,15}$/.test(value) && String(Number(value)) === value
    ? Number(value)
    : value;
}
