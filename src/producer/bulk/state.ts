import { rmSync } from "node:fs";
import Database from "better-sqlite3";
import { ErrandError, isErrandError, messageOf } from "../../shared/errors.js";
import type { RunStatus } from "../../shared/run.js";
import type { Identity } from "./identity.js";
import type { Result } from "./result.js";
import type { ResultFormat } from "./result-format.js";

/** "errb", which tells a state file from any other SQLite file. */
const APPLICATION_ID = 0x65727262;

/** The version of the tables, of the JSON in them, and of the bytes that results are written as. */
const FORMAT = 2;

const SCHEMA = `
  PRAGMA application_id = ${APPLICATION_ID};
  PRAGMA user_version = ${FORMAT};
  CREATE TABLE batch (record TEXT NOT NULL);
  CREATE TABLE rows (
    number INTEGER PRIMARY KEY,
    line INTEGER NOT NULL,
    request TEXT, -- NULL once nothing can change the result
    id TEXT,
    status TEXT,
    result TEXT,
    kept TEXT, -- the row's own columns that go into its result, as JSON
    key TEXT, -- for a job: the name of the row's file, or a digest of its text
    stamp TEXT, -- of that file as it was read
    taught INTEGER -- whether the row, as a person left it, has become an example
  )`;

const FROM_FORMAT_1 = `
  ALTER TABLE rows ADD COLUMN kept TEXT;
  ALTER TABLE rows ADD COLUMN key TEXT;
  ALTER TABLE rows ADD COLUMN stamp TEXT;
  ALTER TABLE rows ADD COLUMN taught INTEGER;
  PRAGMA user_version = 2`;

export interface BatchRecord {
  /** Random, so that a batch that starts afresh shares no run with the one before. */
  id: string;
  identity: Identity;
  format: ResultFormat;
  createdAt: string;
  /** The names of the rows' own columns that go into the results. */
  kept?: string[];
  /** For results that are written whole: the digests of the file, and of one that may have replaced it. */
  written?: string[];
  /** Set for a job that labels or extracts, whose own it is. */
  job?: object;
  /** Whether its runs go to a pool of its own. This is settled once one of them exists. */
  hasOwnWorker?: boolean;
  /** Whether a command has come to its end. */
  hasEnded?: boolean;
  /** The rows that may or may not have reached Redis. */
  sending?: { first: number; last: number } | undefined;
}

/** A row that has yet to be sent, or whose run may still change. */
export interface OpenRow {
  number: number;
  line: number;
  /** As JSON, without what the flags add. */
  request: string;
  id: string | null;
  status: RunStatus | null;
  result: string | null;
}

export interface SentRow extends OpenRow {
  id: string;
}

export interface StoredResult {
  number: number;
  status: RunStatus;
  result: string;
  kept?: string | null;
}

/** A bad line comes with its result in place of a request. */
export type NewRow = { line: number; kept: Record<string, unknown>; key?: string } & (
  | { request: string }
  | { result: Result }
);

/** How many rows have each fate. `open` ones may still change, and `pending` ones have no result. */
export type Counts = Record<
  "rows" | "open" | "succeeded" | "failed" | "invalid" | "cancelled" | "needsReview" | "waiting" | "pending",
  number
>;

/** The record of what a batch has done. Redis cannot be that, since it forgets finished runs. */
export class BatchState {
  readonly #database: Database.Database;
  readonly #statements = new Map<string, Database.Statement>();
  #record: BatchRecord | undefined;

  /** `waitMs` is for another process to let go of it. */
  constructor(
    readonly path: string,
    waitMs = 500,
  ) {
    this.#database = openStateFile(path, waitMs);
    const json = this.#value<string>("SELECT record FROM batch");
    this.#record = json === undefined ? undefined : JSON.parse(json);
  }

  get hasBatch(): boolean {
    return this.#record !== undefined;
  }

  get record(): BatchRecord {
    if (!this.#record) throw new Error(`${this.path} holds no batch.`);
    return this.#record;
  }

  get hasRuns(): boolean {
    return this.#value("SELECT 1 FROM rows WHERE id IS NOT NULL") !== undefined;
  }

  /** Replaces whatever was here, in one step. */
  async create(given: BatchRecord, rows: AsyncIterable<NewRow> | NewRow[]) {
    const insert = this.statement(
      "INSERT INTO rows (line, request, status, result, kept, key) VALUES (?, ?, ?, ?, ?, ?)",
    );
    const names = new Set<string>();
    const record = { ...given };
    try {
      this.#database.exec("BEGIN; DELETE FROM batch; DELETE FROM rows");
      for await (const row of rows) {
        const kept = Object.keys(row.kept).length > 0 ? JSON.stringify(row.kept) : null;
        if ("request" in row) insert.run(row.line, row.request, null, null, kept, row.key);
        else insert.run(row.line, null, row.result.status, JSON.stringify(row.result), kept, row.key);
        for (const name in row.kept) names.add(name);
      }
      record.kept = [...new Set([...(given.kept ?? []), ...names])];
      this.statement("INSERT INTO batch VALUES (?)").run(JSON.stringify(record));
      this.#database.exec("COMMIT");
    } catch (error) {
      throw this.#explain(error);
    }
    this.#record = record;
  }

  /** Changes the record and the run ids of rows, in one step. */
  update(changes: Partial<BatchRecord>, rows: Pick<OpenRow, "number" | "id">[] = []): void {
    const record = { ...this.record, ...changes };
    const setId = this.statement("UPDATE rows SET id = ? WHERE number = ?");
    this.change(() => {
      for (const { id, number } of rows) setId.run(id, number);
      this.statement("UPDATE batch SET record = ?").run(JSON.stringify(record));
    });
    this.#record = record;
  }

  saveResults(results: StoredResult[]): void {
    const save = this.statement(
      `UPDATE rows SET status = :status, result = :result, taught = NULL,
        request = iif(:status IN ('succeeded', 'cancelled') OR id IS NULL, NULL, request) WHERE number = :number`,
    );
    this.change(() => {
      for (const result of results) save.run(result);
    });
  }

  openRows(after: number, limit: number): OpenRow[] {
    const sql =
      "SELECT number, line, request, id, status, result FROM rows WHERE number > ? AND request IS NOT NULL ORDER BY number LIMIT ?";
    return this.statement<OpenRow>(sql).all(after, limit);
  }

  queryAt(line: number): string | undefined {
    const sql = "SELECT coalesce(request ->> 'query', result ->> 'query') AS query FROM rows WHERE line = ?";
    return this.statement<{ query: string }>(sql).get(line)?.query;
  }

  /** In order, up to the first row that has none. Nothing else may use the state while they are read. */
  *results(after = 0): Generator<StoredResult> {
    const sql = "SELECT number, status, result, kept FROM rows WHERE number > ? ORDER BY number";
    for (const row of this.statement<StoredResult>(sql).iterate(after)) {
      if (!row.result) return;
      yield row;
    }
  }

  count() {
    const sql = `SELECT count(*) AS rows, count(request) AS open,
      count(*) FILTER (WHERE status = 'succeeded') AS succeeded,
      count(*) FILTER (WHERE status = 'failed' AND id IS NOT NULL) AS failed,
      count(*) FILTER (WHERE status = 'failed' AND id IS NULL) AS invalid,
      count(*) FILTER (WHERE status = 'cancelled') AS cancelled,
      count(*) FILTER (WHERE status = 'needs_review') AS needsReview,
      count(*) FILTER (WHERE status IN ('queued', 'running', 'retrying')) AS waiting,
      count(*) - count(status) AS pending FROM rows`;
    return this.statement(sql).get() as Counts;
  }

  close({ isKept }: { isKept: boolean }): void {
    this.#database.close();
    if (!isKept) rmSync(this.path, { force: true });
  }

  /** Makes all of the changes or none. */
  change(statements: () => void): void {
    try {
      this.#database.transaction(statements)();
    } catch (error) {
      throw this.#explain(error);
    }
  }

  #explain(error: unknown): unknown {
    if (!(error instanceof Database.SqliteError)) return error;
    return new ErrandError("cannot_write", `${this.path} cannot be written (${error.message}).`);
  }

  /** Each is prepared once, since its native memory is freed only by a garbage collection. */
  statement<Row>(sql: string): Database.Statement<unknown[], Row> {
    const statement = this.#statements.get(sql) ?? this.#database.prepare(sql);
    this.#statements.set(sql, statement);
    return statement as Database.Statement<unknown[], Row>;
  }

  #value<Value>(sql: string): Value | undefined {
    return this.statement(sql).pluck().get() as Value | undefined;
  }
}

/** Opens or makes the file, and locks it until it is closed or the process ends in any way. */
function openStateFile(path: string, waitMs: number): Database.Database {
  let database: Database.Database | undefined;
  try {
    database = new Database(path, { timeout: waitMs });
    prepare(database, path);
    return database;
  } catch (error) {
    database?.close();
    if (isErrandError(error)) throw error;
    const { code } = error as { code?: string };
    if (code === "SQLITE_NOTADB") throw foreign(path);
    if (code === "SQLITE_BUSY")
      throw new ErrandError(
        "batch_running",
        `Another errand command is using ${path}: let it end, or choose another --out.`,
      );
    throw new ErrandError(
      "invalid_config",
      `${path} cannot be written (${messageOf(error)}): choose another --out.`,
    );
  }
}

function prepare(database: Database.Database, path: string): void {
  const setting = (name: string) => database.pragma(name, { simple: true }) as number;
  database.exec("PRAGMA locking_mode = EXCLUSIVE; BEGIN EXCLUSIVE");
  if (setting("schema_version") === 0) database.exec(SCHEMA);
  if (setting("application_id") !== APPLICATION_ID) throw foreign(path);
  if (setting("user_version") > FORMAT) {
    const message = `${path} is in format ${setting("user_version")}, and this errand knows format ${FORMAT}: upgrade errand.`;
    throw new ErrandError("newer_format", message);
  }
  if (setting("user_version") === 1) database.exec(FROM_FORMAT_1);
  database.exec("COMMIT; PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA cache_size = -1000");
}

function foreign(path: string): ErrandError {
  return new ErrandError(
    "invalid_config",
    `${path} is not the state of a batch: move it, or choose another --out.`,
  );
}
