import type { ColumnFacts } from "../../toolkit/sql/tables.js";
import type { OutputFormat } from "./formats.js";
import type { Input } from "./input-schema.js";

export interface Settings {
  /** The real path of the folder. */
  root: string;
  maxMemoryBytes: number;
}

/** `scratch` is an empty folder that the parent removes, since a killed process cannot. */
export type Request = { scratch: string } & (
  | { transform: Input; output?: { path: string; format: OutputFormat }; maxRows: number; maxBytes: number }
  | { describe: string }
);

export interface RejectedRow {
  /** Counts from 1, among the rows that the steps gave. */
  row: number;
  reason: string;
}

export interface Transformed {
  columns: string[];
  /** One string crosses to the parent in a fraction of the time and memory that a million arrays take. */
  rowsJson: string;
  /** Of the whole result, even where `rowsJson` is cut. */
  rowCount: number;
  rejected?: RejectedRow[];
  warnings: string[];
}

export interface Description {
  columns: string[];
  sheets?: string[];
  /** The columns' types and values. */
  facts?: ColumnFacts[];
}
