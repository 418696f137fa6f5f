import type { Table } from "../../../shared/run/table.js";

/** A number is bound as REAL and a bigint as INTEGER. */
export type SqlValue = string | number | bigint | null;
export type Bindings = SqlValue[] | Record<string, SqlValue>;

export interface ResultLimits {
  maxRows: number;
  maxBytes: number;
  maxCellLength: number;
}

export interface Request {
  sql: string;
  bindings: Bindings;
  /** With `maxRows` 0, the statement is compiled and bound but not run. */
  limits: ResultLimits;
  lockWaitMs: number;
}

export interface QueryResult {
  table: Table;
  /** A sentence for each way in which the table is less than the whole result. */
  warnings: string[];
}
