// The child processes that hold DuckDB, as the worker sees them. Their own code starts in process.ts.
import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { ProcessPool } from "../../toolkit/process/process-pool.js";
import type { ColumnFacts } from "../../toolkit/sql/table-facts.js";
import type { Input } from "./input-schema.js";
import type { OutputFormat } from "./names.js";

const DESCRIBE_TIMEOUT_MS = 5000;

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
  /** Those of the warnings that another query would mend. */
  queryWarnings: string[];
}

export interface Description {
  columns: string[];
  sheets?: string[];
  /** The columns' types and values. */
  facts?: ColumnFacts[];
}

/** None starts before the first request. */
export class DataProcesses {
  readonly #pool: ProcessPool<Request, unknown>;

  constructor(
    settings: Settings,
    maxProcesses: number,
    private readonly timeoutMs: number,
  ) {
    this.#pool = new ProcessPool({
      entry: "#data-process",
      settings,
      maxProcesses,
      maxMemoryBytes: settings.maxMemoryBytes,
      wording: {
        work: "transformation",
        afterTimeout: "Filter before you join or sort, or raise timeoutMs.",
        afterMemory: "Filter or select first, or raise the limit.",
      },
    });
  }

  transform(request: Extract<Request, { transform: unknown }>, signal: AbortSignal): Promise<Transformed> {
    return this.#pool.run(request, this.timeoutMs, signal) as Promise<Transformed>;
  }

  describe(name: string, signal: AbortSignal): Promise<Description> {
    return withScratch(
      (scratch) =>
        this.#pool.run({ describe: name, scratch }, DESCRIBE_TIMEOUT_MS, signal) as Promise<Description>,
    );
  }

  close(): Promise<void> {
    return this.#pool.close();
  }
}

export async function withScratch<Result>(work: (scratch: string) => Promise<Result>): Promise<Result> {
  const scratch = await mkdtemp(join(tmpdir(), "errand-data-"));
  try {
    return await work(scratch);
  } finally {
    await rm(scratch, { recursive: true, force: true, maxRetries: 3 });
  }
}
