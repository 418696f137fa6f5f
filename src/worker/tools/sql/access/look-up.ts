// Asks the database what some names stand for now. A cached catalog would miss a table or a view that is newer.
import { type Dialect, lowerAscii } from "../../../toolkit/sql/names.js";
import type { Inspect } from "../driver.js";

export interface Place {
  schema: string;
  name: string;
}

export interface Found extends Place {
  /** Whether its name alone finds it. */
  isBare: boolean;
  /** A `derived` one may show the rows of others, as a view does. A `system` one is no part of the user's data. */
  kind: "table" | "derived" | "system";
  /** The tables that share rows with it, by inheritance or as partitions. */
  kin: Place[];
}

export interface LookUp {
  /** In every schema. It may give more, such as those whose names differ only in case. */
  relations(inspect: Inspect, names: string[]): Promise<Found[]>;
  columns(inspect: Inspect, place: Place): Promise<string[]>;
  /** A function or an operator that users made and the statement may use. It can read whatever the account can. */
  routine(inspect: Inspect, called: string[], symbols: string): Promise<string | undefined>;
}

type Row = [schema: string, name: string, isBare: unknown, kind: Found["kind"], kin?: Place[] | null];

const foundOf = ([schema, name, isBare, kind, kin]: Row): Found => ({
  schema,
  name,
  isBare: Boolean(isBare),
  kind,
  kin: kin ?? [],
});
const namesOf = async (rows: Promise<[string][]>) => (await rows).flat();

const SQLITE: LookUp = {
  async relations(inspect, names) {
    // A module or a pragma is a table without being declared as one.
    const rows = await inspect<Row>(
      `WITH asked AS (SELECT DISTINCT lower(value) AS name FROM json_each(?)),
         listed AS MATERIALIZED (
           SELECT name, type FROM pragma_table_list WHERE schema = 'main' AND lower(name) IN asked AND name NOT GLOB 'sqlite_*')
       SELECT 'main', name, 1, CASE type WHEN 'table' THEN 'table' WHEN 'shadow' THEN 'system' ELSE 'derived' END FROM listed
       UNION ALL
       SELECT 'main', name, 1, 'system' FROM asked
       WHERE name NOT IN (SELECT lower(name) FROM listed) AND name NOT GLOB 'json*'
         AND (name GLOB 'sqlite_*' OR name GLOB 'pragma_*' OR name IN (SELECT lower(name) FROM pragma_module_list))`,
      [JSON.stringify(names)],
    );
    return rows.map(foundOf);
  },
  columns: (inspect, { name }) =>
    namesOf(inspect("SELECT name FROM pragma_table_xinfo(?) WHERE hidden != 1", [name])),
  routine: async () => undefined,
};

const POSTGRES_NAMES = "ANY (ARRAY(SELECT json_array_elements_text(?::json)::name))";
const OF_EXTENSION = "SELECT objid FROM pg_catalog.pg_depend WHERE deptype = 'e' AND classid =";
const spellings = (names: string[]) =>
  JSON.stringify([...new Set(names.flatMap((name) => [name, lowerAscii(name), name.toLowerCase()]))]);
const relatives = (step: string, near: string, far: string) =>
  `${step}(oid) AS (SELECT c.oid UNION SELECT ${far} FROM pg_catalog.pg_inherits JOIN ${step} ON ${near} = ${step}.oid)`;

const POSTGRES: LookUp = {
  async relations(inspect, names) {
    const rows = await inspect<Row>(
      `SELECT nspname, relname, pg_table_is_visible(c.oid),
         CASE WHEN nspname ~ '^(pg_|information_schema$)' OR c.oid IN (${OF_EXTENSION} 'pg_class'::regclass) THEN 'system'
           WHEN relkind IN ('r', 'p') AND NOT EXISTS (SELECT FROM pg_catalog.pg_inherits WHERE inhrelid = c.oid) THEN 'table'
           ELSE 'derived' END,
         (WITH RECURSIVE ${relatives("up", "inhrelid", "inhparent")}, ${relatives("down", "inhparent", "inhrelid")}
          SELECT json_agg(json_build_object('schema', s.nspname, 'name', k.relname))
          FROM (TABLE up UNION TABLE down) kin JOIN pg_catalog.pg_class k ON k.oid = kin.oid
          JOIN pg_catalog.pg_namespace s ON s.oid = k.relnamespace WHERE k.oid <> c.oid)
       FROM pg_catalog.pg_class c JOIN pg_catalog.pg_namespace n ON n.oid = relnamespace
       WHERE relkind NOT IN ('i', 'I', 'c') AND relname = ${POSTGRES_NAMES}`,
      [spellings(names)],
    );
    return rows.map(foundOf);
  },
  columns: (inspect, { schema, name }) =>
    namesOf(
      inspect(
        `SELECT attname FROM pg_catalog.pg_attribute JOIN pg_catalog.pg_class c ON c.oid = attrelid
         JOIN pg_catalog.pg_namespace n ON n.oid = relnamespace
         WHERE nspname = ? AND relname = ? AND attnum > 0 AND NOT attisdropped AND has_column_privilege(c.oid, attnum, 'SELECT')
         ORDER BY attnum`,
        [schema, name],
      ),
    ),
  async routine(inspect, called, symbols) {
    const isOfUsers = `p.oid >= 16384 AND p.oid NOT IN (${OF_EXTENSION} 'pg_proc'::regclass)`;
    const [name] = await namesOf(
      inspect(
        `SELECT proname FROM pg_catalog.pg_proc p
         WHERE proname = ${POSTGRES_NAMES} AND ${isOfUsers} AND prorettype <> 'trigger'::regtype
         UNION ALL
         SELECT oprname FROM pg_catalog.pg_operator JOIN pg_catalog.pg_proc p ON p.oid = oprcode
         WHERE ${isOfUsers} AND strpos(?, oprname::text) > 0 LIMIT 1`,
        [spellings(called), symbols],
      ),
    );
    return name;
  },
};

/** Without regard to case or accents, as MySQL finds a function. */
const isAmong = (column: string, names: string[]) =>
  `CONVERT(${column} USING utf8mb4) COLLATE utf8mb4_general_ci IN (${names.map(() => "?")})`;

const MYSQL: LookUp = {
  async relations(inspect, names) {
    // Other engines read tables that are elsewhere, as MERGE and FEDERATED do.
    const rows = await inspect<Row>(
      `SELECT table_schema, table_name, CAST(table_schema AS BINARY) <=> CAST(database() AS BINARY),
         CASE WHEN table_schema IN ('mysql', 'performance_schema', 'sys', 'information_schema')
             OR CAST(table_schema AS BINARY) <> CAST(database() AS BINARY) THEN 'system'
           WHEN table_type <> 'SEQUENCE' AND engine IN ('InnoDB', 'MyISAM', 'Aria', 'MEMORY', 'ARCHIVE', 'CSV', 'ROCKSDB') THEN 'table'
           ELSE 'derived' END
       FROM information_schema.tables WHERE ${isAmong("table_name", names)}`,
      names,
    );
    return rows.map(foundOf);
  },
  columns: (inspect, { schema, name }) =>
    namesOf(
      inspect(
        "SELECT column_name FROM information_schema.columns WHERE table_schema = ? AND table_name = ? ORDER BY ordinal_position",
        [schema, name],
      ),
    ),
  async routine(inspect, called) {
    const sql = `SELECT routine_name FROM information_schema.routines
      WHERE routine_type <> 'PROCEDURE' AND ${isAmong("routine_name", called)} LIMIT 1`;
    return called.length > 0 ? (await namesOf(inspect(sql, called)))[0] : undefined;
  },
};

export const LOOK_UPS: Record<Dialect, LookUp> = { SQLite: SQLITE, PostgreSQL: POSTGRES, MySQL: MYSQL };
