// All that differs between SQLite, PostgreSQL and MySQL in how a database is read.
import type { Table } from "../../../shared/run/table.js";
import type { Dialect } from "../../toolkit/sql/names.js";
import type { DatabaseAccess } from "../../toolkit/tool.js";
import type { Catalog } from "./catalog.js";

/** A number is bound as a real number and a bigint as an integer. */
export type SqlValue = string | number | bigint | null;
/** A list is for each `?`, and an object for each `:name`, `@name` or `$name`. */
export type Bindings = SqlValue[] | Record<string, SqlValue>;

export interface ResultLimits {
  maxRows: number;
  maxBytes: number;
  maxCellLength: number;
}

export interface DriverLimits {
  /** How many queries run at once, each in a process or on a connection of its own. */
  maxProcesses: number;
  maxMemoryBytes: number;
}

export interface Request {
  sql: string;
  bindings: Bindings;
  /** With `maxRows` 0, the statement is compiled and bound but not run. */
  limits: ResultLimits;
  timeoutMs: number;
  /** Whether errand or the config wrote it. Any other may use nothing of a server but its data. */
  isTrusted: boolean;
}

export interface QueryResult {
  table: Table;
  /** A sentence for each way in which the table is less than the whole result. */
  warnings: string[];
  /** The query's own time, without any wait for a process or a connection. */
  elapsedMs: number;
}

/** Runs one of errand's own queries about the database. */
export type Inspect = <Row extends unknown[]>(sql: string, bindings?: Bindings) => Promise<Row[]>;

export interface Driver {
  readonly dialect: Dialect;
  /** Names the database in messages. It has no password. */
  readonly label: string;
  /** Runs one SELECT, and changes nothing. A timeout or an abort ends it. Every failure but an abort is a ToolError. */
  run(request: Request, signal?: AbortSignal): Promise<QueryResult>;
  /** The tables and views that the account can read. */
  readCatalog(inspect: Inspect): Promise<Catalog>;
  /** Text that differs once the rows or the schema should be read again. Undefined where it is too soon to tell. */
  stamp(of: "rows" | "schema", inspect: Inspect): Promise<string | undefined>;
  /** @internal A file has no account, and so lacks this. */
  describeAccess?(inspect: Inspect): Promise<DatabaseAccess>;
  close(): Promise<void>;
}
