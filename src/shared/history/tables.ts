// The tables of a history, and what it takes of a database to hold them. docs/operations/history.md describes them for users.
import { randomUUID } from "node:crypto";
import { historyUnavailable, type Place } from "./place.js";

/** A history in a newer format is refused, and left as it is. */
export const HISTORY_FORMAT = 1;

export type ColumnType = "integer" | "text" | "time";
export type Value = string | number | bigint | null;

export const TABLES = {
  errand_meta: { key: "name", columns: { name: "text", value: "text" } },
  errand_runs: {
    key: "position",
    columns: {
      position: "integer",
      id: "text",
      version: "integer",
      bytes: "integer",
      status: "text",
      tenant: "text",
      pool: "text",
      created_at: "time",
      finished_at: "time",
      submitted_by: "text",
      session: "text",
      schedule: "text",
      batch: "text",
      parent_id: "text",
      tool: "text",
      error_code: "text",
      model: "text",
      fingerprint: "text",
      mark: "text",
      query: "text",
      metadata: "text",
      terms: "text",
      request: "text",
      journal: "text",
      details: "text",
    },
  },
  errand_reviews: {
    key: "position, review_id",
    columns: {
      position: "integer",
      review_id: "integer",
      run_id: "text",
      reason: "text",
      tool: "text",
      input: "text",
      requested_at: "time",
      decision: "text",
      decided_by: "text",
      decided_at: "time",
      corrected_input: "text",
      comment: "text",
    },
  },
  errand_data: { key: "position, name", columns: { position: "integer", name: "text", json: "text" } },
  errand_terms: { key: "term, position", columns: { term: "text", position: "integer" } },
  errand_erased: {
    key: "position",
    columns: { position: "integer", run_id: "text", erased_at: "time", erased_by: "text" },
  },
} as const satisfies Record<string, { key: string; columns: Record<string, ColumnType> }>;

export type TableName = keyof typeof TABLES;
export type RowOf<Table extends TableName> = Record<
  keyof (typeof TABLES)[Table]["columns"],
  Value | undefined
>;

export interface Transaction {
  /** A `?` stands for each value. An integer comes as a bigint or as its digits. */
  query<Row = Record<string, Value>>(sql: string, ...values: Value[]): Promise<Row[]>;
  /** Each row has a value for each column, in order. */
  insert(table: TableName, rows: Value[][]): Promise<void>;
}

/** SQLite or PostgreSQL. Whatever fails is a `history_unavailable`. */
export interface Database {
  readonly dialect: {
    types: Record<ColumnType, string>;
    /** What ends the CREATE statement of a table that is little more than its key. */
    keyOnly: string;
    /** A table with each text in a column's JSON list as its `value`. */
    itemsOf(column: string): string;
    /** Selects the `name` of each table that would be in a history's way, and of its own. */
    tables: string;
  };
  /** One transaction writes at a time, among all processes. It is on disk once this resolves. */
  transaction<Result>(mode: "read" | "write", work: (sql: Transaction) => Promise<Result>): Promise<Result>;
  /** Clears what deleted rows have left on disk, as far as the database allows. */
  scrub(): Promise<void>;
  close(): Promise<void>;
}

export function insert<Table extends TableName>(
  sql: Transaction,
  table: Table,
  rows: RowOf<Table>[],
): Promise<void> {
  const names = Object.keys(TABLES[table].columns) as (keyof RowOf<Table>)[];
  // PostgreSQL takes no NUL. In JSON it is escaped, so a run loses nothing by this.
  const clean = (value: Value = null) =>
    typeof value === "string" ? value.replaceAll("\0", "\ufffd") : value;
  if (rows.length === 0) return Promise.resolve();
  return sql.insert(
    table,
    rows.map((row) => names.map((name) => clean(row[name]))),
  );
}

/** Gives the id that tells this history from any other. */
export function prepareTables(database: Database, place: Place, mayCreate: boolean): Promise<string> {
  const { types, keyOnly, tables } = database.dialect;
  return database.transaction(mayCreate ? "write" : "read", async (sql) => {
    const names = (await sql.query(tables)).map(({ name }) => name);
    if (!names.includes("errand_meta")) {
      if (names.length > 0) throw historyUnavailable(place, "it is a database of something else", false);
      if (!mayCreate) throw historyUnavailable(place, "no worker has started one there");
      for (const [table, { key, columns }] of Object.entries(TABLES)) {
        const list = Object.entries<ColumnType>(columns).map(([name, type]) => `${name} ${types[type]}`);
        const ending = table === "errand_terms" ? keyOnly : "";
        await sql.query(`CREATE TABLE ${table} (${list.join(", ")}, PRIMARY KEY (${key}))${ending}`);
      }
      await sql.query("CREATE INDEX errand_runs_by_id ON errand_runs (id, position)");
      await insert(sql, "errand_meta", [
        { name: "format", value: String(HISTORY_FORMAT) },
        { name: "id", value: randomUUID() },
      ]);
    }
    const meta = new Map(
      (await sql.query("SELECT name, value FROM errand_meta")).map(({ name, value }) => [name, value]),
    );
    if (Number(meta.get("format")) <= HISTORY_FORMAT) return String(meta.get("id"));
    const reason = `it is in format ${meta.get("format")}, and this errand knows format ${HISTORY_FORMAT}, so upgrade errand`;
    throw historyUnavailable(place, reason, false);
  });
}
