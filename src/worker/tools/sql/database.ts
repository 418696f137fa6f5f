import type { Table } from "../../../shared/run/table.js";
import type { Dialect } from "../../toolkit/sql/names.js";
import { MAX_TIMEOUT_MS, type ToolContext } from "../../toolkit/tool.js";
import { ToolError } from "../../toolkit/tool-error.js";
import { Access, type AccessLists } from "./access/access.js";
import type { Bindings, Driver, QueryResult, Request, ResultLimits, SqlValue } from "./driver.js";

const START_ALLOWANCE_MS = 5000;
const INSPECTION_TIMEOUT_MS = 10_000;
const DRY_RUN_TIMEOUT_MS = 2000;
const FAULTS_OF_SQL = ["invalid_input", "not_found", "permission"];
const READING_LIMITS: ResultLimits = { maxRows: 1000, maxBytes: 2 ** 20, maxCellLength: 100_000 };
/** Just within what a worker stores by default. */
const PASSING_LIMITS: ResultLimits = { maxRows: 2 ** 24, maxBytes: 60 * 2 ** 20, maxCellLength: 2 ** 24 };
const INSPECTION_LIMITS: ResultLimits = { maxRows: 2 ** 20, maxBytes: 2 ** 26, maxCellLength: 100_000 };
/** How integers past 2^53 travel through JSON. */
export const WIDE_INTEGER = /^-?[1-9][0-9]{15,18}$/;

interface DatabaseLimits extends Partial<ResultLimits>, AccessLists {
  timeoutMs: number;
  sampleValues?: boolean;
}

/** A query that has run. */
export interface Execution {
  sql: string;
  bindings: Bindings;
  author: Author;
  table: Table;
  elapsedMs: number;
  /** Runs another query with the same bindings and limits. Undefined where it fails or is too slow. */
  runVariant(sql: string, timeoutMs: number): Promise<QueryResult | undefined>;
}

/** Who wrote a statement: the config, as it did a named query, or else a model or a caller. */
export type Author = "config" | "request";

/** A database under the user's limits. Every failure but an abort is a ToolError. */
export class Database {
  readonly dialect: Dialect;
  readonly label: string;
  /** Whether stored values may be read for a model to see. */
  readonly samplesValues: boolean;
  /** Undefined where a request may read everything. */
  readonly access: Access | undefined;

  constructor(
    readonly driver: Driver,
    private readonly limits: DatabaseLimits,
  ) {
    this.dialect = driver.dialect;
    this.label = driver.label;
    this.samplesValues = limits.sampleValues ?? true;
    this.access =
      limits.allow || limits.deny?.length ? new Access(limits, this.dialect, this.inspect) : undefined;
  }

  /** Above the SQL timeout, so that a slow query fails with that timeout's message and is not retried. */
  get toolTimeoutMs(): number {
    return Math.min(MAX_TIMEOUT_MS, this.limits.timeoutMs + START_ALLOWANCE_MS);
  }

  /** Runs a tool's query under the user's limits, and notes on the result what ran and what was cut. */
  async answer(sql: string, bindings: Bindings, author: Author, context: ToolContext): Promise<Execution> {
    context.annotate({ sql });
    const usual = context.isPassedOn ? PASSING_LIMITS : READING_LIMITS;
    const {
      maxRows = usual.maxRows,
      maxBytes = usual.maxBytes,
      maxCellLength = usual.maxCellLength,
      timeoutMs,
    } = this.limits;
    const limits = { maxRows, maxBytes, maxCellLength };
    const isTrusted = author === "config";
    const execution = await this.#execute({ sql, bindings, limits, timeoutMs, isTrusted }, context.signal);
    context.annotate({ rowCount: execution.table.rows.length });
    for (const warning of execution.warnings) context.warn(warning);
    return execution;
  }

  /** Runs one of errand's own queries about the database, to which the user's limits do not apply. */
  readonly inspect = async <Row extends unknown[]>(
    sql: string,
    bindings: Bindings = [],
    timeoutMs = INSPECTION_TIMEOUT_MS,
  ): Promise<Row[]> => {
    const { table } = await this.#run({
      sql,
      bindings,
      limits: INSPECTION_LIMITS,
      timeoutMs,
      isTrusted: true,
    });
    return table.rows as Row[];
  };

  /** The first rows of a request's query. Undefined where it is slow or the database is busy, which says nothing of the query. */
  async dryRun(sql: string, bindings: Bindings, signal?: AbortSignal): Promise<Execution | undefined> {
    const timeoutMs = Math.min(DRY_RUN_TIMEOUT_MS, this.limits.timeoutMs);
    try {
      return await this.#execute(
        { sql, bindings, limits: READING_LIMITS, timeoutMs, isTrusted: false },
        signal,
      );
    } catch (error) {
      if (error instanceof ToolError && !FAULTS_OF_SQL.includes(error.code)) return undefined;
      throw error;
    }
  }

  /** Fails as running the statement would for its syntax, its names or a write, without running it. Gives its columns. */
  async check(sql: string, bindings: Bindings): Promise<string[]> {
    const limits = { ...INSPECTION_LIMITS, maxRows: 0 };
    const { table } = await this.#run({
      sql,
      bindings,
      limits,
      timeoutMs: INSPECTION_TIMEOUT_MS,
      isTrusted: true,
    });
    return table.columns;
  }

  close(): Promise<void> {
    return this.driver.close();
  }

  async #execute(request: Request, signal?: AbortSignal): Promise<Execution & QueryResult> {
    const runVariant = (sql: string, timeoutMs: number) =>
      this.#run({ ...request, sql, timeoutMs }, signal).catch((error: unknown) => {
        if (error instanceof ToolError) return undefined;
        throw error;
      });
    const { sql, bindings } = request;
    return {
      ...(await this.#run(request, signal)),
      sql,
      bindings,
      author: request.isTrusted ? "config" : "request",
      runVariant,
    };
  }

  async #run(request: Request, signal?: AbortSignal): Promise<QueryResult> {
    const sql = request.isTrusted || !this.access ? request.sql : await this.access.confine(request.sql);
    return this.driver.run({ ...request, sql }, signal);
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
