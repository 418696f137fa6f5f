import type { Table } from "../../../shared/run/table.js";
import { ProcessPool } from "../../toolkit/process/process-pool.js";
import { MAX_TIMEOUT_MS, type ToolContext } from "../../toolkit/tool.js";
import { ToolError } from "../../toolkit/tool-error.js";

const MAX_LOCK_WAIT_MS = 2000;
const START_ALLOWANCE_MS = 5000;
const INSPECTION_TIMEOUT_MS = 10_000;
const DRY_RUN_TIMEOUT_MS = 2000;
const FAULTS_OF_SQL = ["invalid_input", "not_found", "permission"];
const READING_LIMITS: ResultLimits = { maxRows: 1000, maxBytes: 2 ** 20, maxCellLength: 100_000 };
/** Just within what a worker stores by default. */
const PASSING_LIMITS: ResultLimits = { maxRows: 2 ** 24, maxBytes: 60 * 2 ** 20, maxCellLength: 2 ** 24 };
const INSPECTION_LIMITS: ResultLimits = { maxRows: 100_000, maxBytes: 2 ** 24, maxCellLength: 100_000 };
/** How integers past 2^53 travel through JSON. */
export const WIDE_INTEGER = /^-?[1-9][0-9]{15,18}$/;

/** A number is bound as REAL and a bigint as INTEGER. */
export type SqlValue = string | number | bigint | null;
export type Bindings = SqlValue[] | Record<string, SqlValue>;

export interface ResultLimits {
  maxRows: number;
  maxBytes: number;
  maxCellLength: number;
}

interface DatabaseLimits extends Partial<ResultLimits> {
  timeoutMs: number;
  maxProcesses: number;
  maxMemoryBytes: number;
}

/** To a child process, which starts in process.ts. */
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
  /** The query's own time, without any wait for a process. */
  elapsedMs: number;
}

/** A query that has run. */
export interface Execution {
  sql: string;
  bindings: Bindings;
  table: Table;
  elapsedMs: number;
  /** Runs another query with the same bindings and limits. Undefined where it fails or is too slow. */
  runVariant(sql: string, timeoutMs: number): Promise<QueryResult | undefined>;
}

/** A SQLite file, read through child processes. Every failure but an abort is a ToolError. */
export class Database {
  readonly #pool: ProcessPool<Request, QueryResult>;

  constructor(
    path: string,
    private readonly limits: DatabaseLimits,
  ) {
    const { maxMemoryBytes, maxProcesses } = limits;
    this.#pool = new ProcessPool({
      entry: "#sql-process",
      settings: path,
      maxMemoryBytes,
      maxProcesses,
      wording: {
        work: "query",
        afterTimeout: "Narrow it, or raise sqlEngine's timeoutMs.",
        afterMemory: "Ask for fewer or smaller values.",
      },
    });
  }

  /** Above the SQL timeout, so that a slow query fails with that timeout's message and is not retried. */
  get toolTimeoutMs(): number {
    return Math.min(MAX_TIMEOUT_MS, this.limits.timeoutMs + START_ALLOWANCE_MS);
  }

  /** Runs a tool's query under the user's limits, and notes on the result what ran and what was cut. */
  async answer(sql: string, bindings: Bindings, context: ToolContext): Promise<Execution> {
    context.annotate({ sql });
    const usual = context.isPassedOn ? PASSING_LIMITS : READING_LIMITS;
    const {
      maxRows = usual.maxRows,
      maxBytes = usual.maxBytes,
      maxCellLength = usual.maxCellLength,
      timeoutMs,
    } = this.limits;
    const limits = { maxRows, maxBytes, maxCellLength };
    const execution = await this.#execute(sql, bindings, limits, timeoutMs, context.signal);
    context.annotate({ rowCount: execution.table.rows.length });
    for (const warning of execution.warnings) context.warn(warning);
    return execution;
  }

  /** Runs one of errand's own queries about the database, to which the user's limits do not apply. */
  async inspect<Row extends unknown[]>(
    sql: string,
    bindings: Bindings = [],
    timeoutMs = INSPECTION_TIMEOUT_MS,
  ): Promise<Row[]> {
    const { table } = await this.#run(sql, bindings, INSPECTION_LIMITS, timeoutMs);
    return table.rows as Row[];
  }

  /** The first rows of a query. Undefined where it is slow or the database is busy, which says nothing of the query. */
  async dryRun(sql: string, bindings: Bindings, signal?: AbortSignal): Promise<Execution | undefined> {
    const timeoutMs = Math.min(DRY_RUN_TIMEOUT_MS, this.limits.timeoutMs);
    try {
      return await this.#execute(sql, bindings, READING_LIMITS, timeoutMs, signal);
    } catch (error) {
      if (error instanceof ToolError && !FAULTS_OF_SQL.includes(error.code)) return undefined;
      throw error;
    }
  }

  /** Fails as running the statement would for its syntax, its names or a write, without running it. Gives its columns. */
  async check(sql: string, bindings: Bindings): Promise<string[]> {
    const { table } = await this.#run(
      sql,
      bindings,
      { ...INSPECTION_LIMITS, maxRows: 0 },
      INSPECTION_TIMEOUT_MS,
    );
    return table.columns;
  }

  close(): Promise<void> {
    return this.#pool.close();
  }

  async #execute(
    sql: string,
    bindings: Bindings,
    limits: ResultLimits,
    timeoutMs: number,
    signal?: AbortSignal,
  ): Promise<Execution & QueryResult> {
    const runVariant = (variant: string, variantTimeoutMs: number) =>
      this.#run(variant, bindings, limits, variantTimeoutMs, signal).catch((error: unknown) => {
        if (error instanceof ToolError) return undefined;
        throw error;
      });
    return { ...(await this.#run(sql, bindings, limits, timeoutMs, signal)), sql, bindings, runVariant };
  }

  #run(
    sql: string,
    bindings: Bindings,
    limits: ResultLimits,
    timeoutMs: number,
    signal?: AbortSignal,
  ): Promise<QueryResult> {
    // Waiting for a lock ends before the timeout does, because a lock may pass and a timeout is final.
    const lockWaitMs = Math.min(MAX_LOCK_WAIT_MS, Math.floor(timeoutMs / 4));
    return this.#pool.run({ sql, bindings, limits, lockWaitMs }, timeoutMs, signal);
  }
}

/** The integer that a decimal string stands for, if it is one that results would give as a string. */
export function parseWideInteger(value: unknown): bigint | undefined {
  if (typeof value !== "string" || !WIDE_INTEGER.test(value)) return undefined;
  const integer = BigInt(value);
  return BigInt.asIntN(64, integer) === integer && !Number.isSafeInteger(Number(integer))
    ? integer
    : undefined;
}

/** Whole numbers become INTEGER: as REAL, 7 would turn into "7.0" on meeting text, and match nothing. */
export function toSqlValue(value: unknown): SqlValue {
  if (value === undefined || value === null) return null;
  if (typeof value === "string" || typeof value === "bigint") return value;
  if (typeof value === "boolean") return BigInt(value);
  if (typeof value === "number") return Number.isSafeInteger(value) ? BigInt(value) : value;
  return value instanceof Date ? value.toISOString() : JSON.stringify(value);
}
