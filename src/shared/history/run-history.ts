import { positionAt, positionOf } from "../run/position.js";
import type { RunRecord } from "../run/run-view.js";
import type { Terms } from "../run/terms.js";
import type { Place } from "./place.js";
import { fromRow, RECORD_COLUMNS, type RecordRow, type Rows, toRows, type Versioned } from "./rows.js";
import { type Database, insert, prepareTables, type Transaction } from "./tables.js";

/** How far back a term's latest entries reach tells how rare it is. So many are looked at. */
const PROBED_ENTRIES = 500;
const PRUNED_AT_ONCE = 500;

export interface Span {
  from: bigint;
  before: bigint;
}

export interface Listed {
  id: string;
  position: bigint;
  bytes: number;
}

type Positioned = { position: bigint | string };
const listOf = (items: Positioned[]) => `(${items.map(({ position }) => BigInt(position)).join()})`;

/** The finished runs in a SQLite file or a PostgreSQL database. */
export class RunHistory {
  /** Set once anything has failed. What was known of the database may then hold no longer. */
  isInDoubt = false;

  private constructor(
    readonly id: string,
    private readonly database: Database,
  ) {}

  /** Each database's library is loaded only now. */
  static async open(place: Place, mayCreate: boolean): Promise<RunHistory> {
    const database = place.address
      ? (await import("./postgres.js")).openPostgres(place, place.address)
      : (await import("./sqlite.js")).openSqlite(place, mayCreate);
    try {
      return new RunHistory(await prepareTables(database, place, mayCreate), database);
    } catch (error) {
      await database.close();
      throw error;
    }
  }

  /** Stores each run, unless a later version of it is there. Gives the positions of those that were erased, and stay so. */
  put(runs: Rows[]): Promise<Set<bigint>> {
    return this.#use("write", async (sql) => {
      const known = await sql.query<Positioned & { version: bigint | string | null }>(
        `SELECT position, version FROM errand_runs WHERE position IN ${listOf(runs)}
        UNION ALL SELECT position, NULL FROM errand_erased WHERE position IN ${listOf(runs)}`,
      );
      const versions = new Map(
        known.map(({ position, version }) => [BigInt(position), Number(version ?? Infinity)]),
      );
      const newer = runs.filter(({ position, version }) => version > (versions.get(position) ?? -1));
      const replaced = newer.filter(({ position }) => versions.has(position));
      await this.#remove(sql, replaced, { keepsData: true });
      for (const { position = null, name = null } of replaced.flatMap(({ data }) => data))
        await sql.query("DELETE FROM errand_data WHERE position = ? AND name = ?", position, name);
      await this.#add(sql, newer);
      return new Set(known.flatMap(({ position, version }) => (version === null ? BigInt(position) : [])));
    });
  }

  /** Changes a run that Redis no longer has. Gives it as it was and as it is. */
  amend(id: string, change: (record: RunRecord) => RunRecord): Promise<[RunRecord, RunRecord] | undefined> {
    return this.#use("write", async (sql) => {
      const found = await latest(sql, id);
      if (!found) return undefined;
      const record = change(found.record);
      const rows = toRows({ record, version: found.version + 1 });
      await this.#remove(sql, [rows], { keepsData: true });
      await this.#add(sql, [rows]);
      return [found.record, record];
    });
  }

  /** An idempotency key gives the id of a run that Redis has forgotten to a new one. This is the latest. */
  async read(id: string): Promise<RunRecord | undefined> {
    return (await this.#use("read", (sql) => latest(sql, id)))?.record;
  }

  async readAt(runs: Positioned[]): Promise<Map<bigint, RunRecord>> {
    if (runs.length === 0) return new Map();
    const select = `SELECT ${RECORD_COLUMNS} FROM errand_runs WHERE position IN ${listOf(runs)}`;
    const rows = await this.#use("read", (sql) => sql.query<RecordRow>(select));
    return new Map(rows.map((row) => [BigInt(row.position), fromRow(row).record]));
  }

  async readData(record: RunRecord, name: string): Promise<string | undefined> {
    const select = "SELECT json FROM errand_data WHERE position = ? AND name = ?";
    const [row] = await this.#use("read", (sql) =>
      sql.query<{ json: string }>(select, positionOf(record), name),
    );
    return row?.json;
  }

  /** Newest first. It walks the rarest term's runs and looks up the other terms, so its cost does not grow with the history. */
  find({ wanted, unwanted }: Terms, { from, before }: Span, limit: number): Promise<Listed[]> {
    return this.#use("read", async (sql) => {
      const [rarest, ...others] = await byRarity(sql, wanted, before);
      const lookUp = "(SELECT 1 FROM errand_terms o WHERE o.term = ? AND o.position = t.position)";
      const conditions = [
        ...(rarest === undefined ? [] : ["t.term = ?"]),
        ...others.map(() => `${lookUp} IS NOT NULL`),
        ...unwanted.map(() => `${lookUp} IS NULL`),
        `t.position >= ${from} AND t.position < ${before}`,
      ];
      const found = await sql.query<Positioned>(
        `SELECT t.position FROM ${rarest === undefined ? "errand_runs" : "errand_terms"} t
        WHERE ${conditions.join(" AND ")} ORDER BY t.position DESC LIMIT ${limit}`,
        ...(rarest === undefined ? [] : [rarest]),
        ...others,
        ...unwanted,
      );
      if (found.length === 0) return [];
      const rows = await sql.query<Positioned & { id: string; bytes: bigint | string }>(
        `SELECT position, id, bytes FROM errand_runs WHERE position IN ${listOf(found)} ORDER BY position DESC`,
      );
      return rows.map(({ id, position, bytes }) => ({
        id,
        position: BigInt(position),
        bytes: Number(bytes),
      }));
    });
  }

  /** Leaves a note of each, so that neither a writer that was slow nor a restored Redis can bring it back. */
  async erase(runs: Pick<Listed, "id" | "position">[], erasedBy: string | undefined): Promise<void> {
    if (runs.length === 0) return;
    const erasure = { erased_at: new Date().toISOString(), erased_by: erasedBy };
    await this.#use("write", async (sql) => {
      await this.#remove(sql, runs);
      await sql.query(`DELETE FROM errand_erased WHERE position IN ${listOf(runs)}`);
      await insert(
        sql,
        "errand_erased",
        runs.map(({ id, position }) => ({ position, run_id: id, ...erasure })),
      );
    });
  }

  scrub(): Promise<void> {
    return this.database.scrub();
  }

  /** Deletes some of the runs that finished before a time. Gives whether there may be more. */
  prune(beforeMs: number): Promise<boolean> {
    const before = new Date(Math.max(0, beforeMs)).toISOString();
    return this.#use("write", async (sql) => {
      const old = await sql.query<Positioned>(
        `SELECT position FROM errand_runs WHERE position < ${positionAt(beforeMs)} AND finished_at < ?
        ORDER BY position LIMIT ${PRUNED_AT_ONCE}`,
        before,
      );
      await this.#remove(sql, old);
      return old.length === PRUNED_AT_ONCE;
    });
  }

  close(): Promise<void> {
    return this.database.close();
  }

  async #add(sql: Transaction, runs: Rows[]): Promise<void> {
    if (runs.length === 0) return;
    await insert(
      sql,
      "errand_runs",
      runs.map(({ run }) => run),
    );
    await insert(
      sql,
      "errand_reviews",
      runs.flatMap(({ reviews }) => reviews),
    );
    for (const row of runs.flatMap(({ data }) => data)) await insert(sql, "errand_data", [row]);
    await sql.query(`INSERT INTO errand_terms ${this.#termsOf(runs)}`);
  }

  /** A later version of a run may come without some of the data that it has here. */
  async #remove(sql: Transaction, runs: Positioned[], { keepsData = false } = {}): Promise<void> {
    if (runs.length === 0) return;
    await sql.query(`DELETE FROM errand_terms WHERE (term, position) IN (${this.#termsOf(runs)})`);
    for (const table of ["errand_runs", "errand_reviews", ...(keepsData ? [] : ["errand_data"])])
      await sql.query(`DELETE FROM ${table} WHERE position IN ${listOf(runs)}`);
  }

  #termsOf(runs: Positioned[]): string {
    return `SELECT t.value, r.position FROM errand_runs r, ${this.database.dialect.itemsOf("r.terms")} t
      WHERE r.position IN ${listOf(runs)}`;
  }

  #use<Result>(mode: "read" | "write", work: (sql: Transaction) => Promise<Result>): Promise<Result> {
    return this.database.transaction(mode, work).catch((error) => {
      this.isInDoubt = true;
      throw error;
    });
  }
}

async function latest(sql: Transaction, id: string): Promise<Versioned | undefined> {
  if (id.includes("\0")) return undefined;
  const select = `SELECT ${RECORD_COLUMNS} FROM errand_runs WHERE id = ? ORDER BY position DESC LIMIT 1`;
  const [row] = await sql.query<RecordRow>(select, id);
  return row && fromRow(row);
}

async function byRarity(sql: Transaction, terms: string[], before: bigint): Promise<string[]> {
  if (terms.length < 2) return terms;
  const probes = terms.map(
    (_, index) => `(SELECT position FROM errand_terms WHERE term = ? AND position < ${before}
      ORDER BY position DESC LIMIT 1 OFFSET ${PROBED_ENTRIES}) AS t${index}`,
  );
  const [reach] = await sql.query(`SELECT ${probes.join()}`, ...terms);
  return terms
    .map((term, index) => ({ term, reach: Number(reach?.[`t${index}`] ?? 0) }))
    .sort((one, other) => one.reach - other.reach)
    .map(({ term }) => term);
}
