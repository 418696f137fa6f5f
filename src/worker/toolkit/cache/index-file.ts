import { closeSync, openSync, readdirSync, rmSync, statSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import Database from "better-sqlite3";
import { errnoOf } from "../folder/file-error.js";

const BUSY_RETRY_MS = 10;
const MAX_IDLE_LOG_BYTES = 2 ** 24;
const FILE_NAME = /^index-(\d+)\.db$/;

/** The index holds something that was never written to it. */
export class DamagedIndex extends Error {}

/** No statement is built from input, so even a plain error means that the file is not what was written. */
export function isDamage(error: unknown): boolean {
  if (error instanceof DamagedIndex) return true;
  return (
    error instanceof Database.SqliteError && /_(CORRUPT|NOTADB|ERROR|CONSTRAINT)|SHORT_READ/.test(error.code)
  );
}

/** The SQLite file of an index, which other processes may be using too. It never waits for them by blocking. */
export class IndexFile {
  readonly #connections: { reader?: Connection; writer?: Connection } = {};
  #writes: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly path: string,
    private readonly signal: AbortSignal,
  ) {}

  /** Gives a new file its tables. `format` counts from 1. */
  async prepare(schema: string, format: number): Promise<void> {
    const { database } = this.#writer;
    const isReady = () => database.pragma("user_version", { simple: true }) === format;
    await this.#whenFree(() =>
      database.exec(`PRAGMA journal_mode = WAL; PRAGMA journal_size_limit = ${MAX_IDLE_LOG_BYTES}`),
    );
    if (await this.#whenFree(isReady)) return;
    await this.write(() => isReady() || database.exec(`${schema}; PRAGMA user_version = ${format}`));
  }

  read<Row>(sql: string, ...values: unknown[]): Promise<Row[]> {
    return this.#whenFree(() => this.#reader.statement<Row>(sql).all(...values));
  }

  /** Changes whenever any process commits, this one included, since it writes on another connection. */
  version(): Promise<unknown> {
    return this.#whenFree(() => this.#reader.statement("PRAGMA data_version").pluck().get());
  }

  /** One transaction, which may await. Other writers wait for it, and readers do not. */
  write<Value>(work: (connection: Connection) => Value | Promise<Value>): Promise<Value> {
    const { database } = this.#writer;
    const done = this.#writes.then(async () => {
      await this.#whenFree(() => database.exec("BEGIN IMMEDIATE"));
      try {
        const value = await work(this.#writer);
        database.exec("COMMIT");
        return value;
      } finally {
        if (database.inTransaction) database.exec("ROLLBACK");
      }
    });
    this.#writes = done.catch(() => {});
    return done;
  }

  /** Abort the signal first. A transaction under way is undone. */
  close(): void {
    for (const { database } of Object.values(this.#connections)) database.close();
  }

  get #reader(): Connection {
    return this.#connect("reader");
  }

  /** Apart from the reader, so that a read never sees half of a change. */
  get #writer(): Connection {
    return this.#connect("writer");
  }

  #connect(role: "reader" | "writer"): Connection {
    this.signal.throwIfAborted();
    this.#connections[role] ??= new Connection(this.path);
    return this.#connections[role];
  }

  async #whenFree<Value>(attempt: () => Value): Promise<Value> {
    while (true) {
      this.signal.throwIfAborted();
      try {
        return attempt();
      } catch (error) {
        if (!(error instanceof Database.SqliteError && error.code.startsWith("SQLITE_BUSY"))) throw error;
      }
      await sleep(BUSY_RETRY_MS * (0.5 + Math.random()));
    }
  }
}

class Connection {
  readonly database: Database.Database;
  readonly #statements = new Map<string, Database.Statement>();

  constructor(path: string) {
    this.database = new Database(path, { timeout: 0, fileMustExist: true });
  }

  statement<Row>(sql: string): Database.Statement<unknown[], Row> {
    const statement = this.#statements.get(sql) ?? this.database.prepare(sql);
    this.#statements.set(sql, statement);
    return statement as Database.Statement<unknown[], Row>;
  }
}

/**
 * The newest index file in a directory. A damaged one is succeeded under a new name, so that workers that all find
 * the damage agree on its successor, and none deletes what another has begun.
 */
export class Generation {
  readonly path: string;
  readonly #number: number;
  readonly #inode: bigint | undefined;

  constructor(private readonly directory: string) {
    this.#number = this.#newest() ?? 1;
    this.path = this.#create(this.#number);
    this.#inode = this.#inodeNow();
  }

  /** Whether the file was deleted, or has a successor. */
  get isOver(): boolean {
    return this.#newest() !== this.#number || this.#inodeNow() !== this.#inode;
  }

  retire(): void {
    if (this.#newest() === this.#number) this.#create(this.#number + 1);
    for (const ending of ["", "-wal", "-shm"]) rmSync(this.path + ending, { force: true });
  }

  #newest(): number | undefined {
    try {
      const numbers = readdirSync(this.directory).flatMap((name) => FILE_NAME.exec(name)?.[1] ?? []);
      return numbers.length > 0 ? Math.max(...numbers.map(Number)) : undefined;
    } catch (error) {
      if (errnoOf(error) === "ENOENT") return undefined;
      throw error;
    }
  }

  #inodeNow(): bigint | undefined {
    return statSync(this.path, { bigint: true, throwIfNoEntry: false })?.ino;
  }

  /** SQLite gives its log files the mode of the database. */
  #create(number: number): string {
    const path = join(this.directory, `index-${number}.db`);
    // Closing a file drops every lock that this process holds on it, so one that exists is left unopened.
    try {
      closeSync(openSync(path, "wx", 0o600));
    } catch (error) {
      if (errnoOf(error) !== "EEXIST") throw error;
    }
    return path;
  }
}
