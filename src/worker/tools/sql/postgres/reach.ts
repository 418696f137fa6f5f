// A read-only transaction stops writes. It does not stop a function that reads a file, ends a session or takes a
// lock, nor a look at the server's own tables. So the server is asked what each name in a statement stands for.
import { lowerAscii } from "../../../toolkit/sql/names.js";
import { isName, isSymbol, isWord, type Token } from "../../../toolkit/sql/tokens.js";
import { ToolError } from "../../../toolkit/tool-error.js";
import { isCalled, refusedFunction, refusedTable, serverTokens } from "../server/names.js";

/** They count as volatile only because they give another result each time, or are the server's and tell nothing of it. */
const HARMLESS = `random random_normal normal_rand gen_random_uuid gen_random_bytes gen_salt uuidv4 uuidv7
  uuid_generate_v1 uuid_generate_v1mc uuid_generate_v4 clock_timestamp timeofday pg_sleep pg_sleep_for pg_sleep_until
  pg_relation_size pg_table_size pg_indexes_size pg_total_relation_size pg_database_size pg_column_size pg_size_pretty
  pg_size_bytes pg_typeof pg_collation_for pg_input_is_valid pg_backend_pid pg_is_in_recovery`.split(/\s+/);
/** These count as stable, and yet read settings or other sessions, use up a transaction's number, or run a text. */
const REACHING =
  "^(pg_|txid_|current_setting$|(table|schema|database)_to_xml|crosstab[234]?$|connectby$|xpath_table$)";

const FUNCTIONS = `SELECT proname, CASE WHEN pronargs = 0 OR pronargs - pronargdefaults > 1 THEN 'never'
    WHEN t.typtype IN ('c', 'p', 'd') THEN 'row' ELSE 'value' END, p.oid >= 16384
  FROM pg_catalog.pg_proc p JOIN pg_catalog.pg_namespace n ON n.oid = pronamespace
  LEFT JOIN pg_catalog.pg_type t ON t.oid = proargtypes[0]
  WHERE proname = ANY ($1::name[]) AND (nspname = ANY ($1::name[]) OR pg_function_is_visible(p.oid))
    AND NOT 'internal'::regtype = ANY (proargtypes) AND prorettype <> 'trigger'::regtype
    AND (provolatile = 'v' OR proname ~ $3 OR p.oid < 16384 AND proacl IS NOT NULL) AND proname <> ALL ($2::name[])`;
const TABLES = `SELECT relname, 'table', false
  FROM pg_catalog.pg_class c JOIN pg_catalog.pg_namespace n ON n.oid = relnamespace
  WHERE relname = ANY ($1::name[]) AND (nspname = ANY ($1::name[]) OR pg_table_is_visible(c.oid))
    AND (nspname IN ('pg_catalog', 'pg_toast') AND relname !~ '^pg_timezone_'
      OR nspname = 'information_schema' AND relname ~ '_options$|^_pg_|^routines$'
      OR relname ~ '^pg_' AND EXISTS (
        SELECT FROM pg_catalog.pg_depend WHERE classid = 'pg_class'::regclass AND objid = c.oid AND deptype = 'e'))`;
/** About grouping and ordering, which are checked once the names have been found. */
const AFTER_NAMES = ["42803", "42P10"];
const MAX_NAME_BYTES = 63;

type Ask = (text: string, values?: unknown[]) => Promise<string[][]>;

export async function requireOnlyData(sql: string, values: unknown[], ask: Ask): Promise<void> {
  const tokens = serverTokens(sql, "PostgreSQL");
  const names = tokens.map((token, index) => {
    if (token.kind === "name" && isSymbol(tokens[index - 1], "&") && isWord(tokens[index - 2], "U"))
      throw new ToolError("invalid_input", 'Write a name with its letters, and not as U&"…".');
    return isName(token) ? storedName(token) : "";
  });
  const found = await ask(`${TABLES} UNION ${FUNCTIONS}`, [[...new Set(names)], HARMLESS, REACHING]);
  for (const [name = "", takes, isOwn] of found) {
    if (takes === "table") throw refusedTable(name);
    for (const index of names.keys()) {
      if (names[index] !== name) continue;
      // `x.f` means `f(x)` where x has no such column.
      const mayBeCalled = takes !== "never" && isSymbol(tokens[index - 1], ".");
      if (isCalled(tokens, index) || (mayBeCalled && (takes === "row" || !(await isColumn(index))))) {
        const wayOut = "A function of your own that only reads can be declared STABLE.";
        throw refusedFunction(name, isOwn === "t" ? wayOut : undefined);
      }
    }
  }

  /** Compiles the statement with x as a row, which a function of a single value does not take. */
  async function isColumn(index: number): Promise<boolean> {
    let first = index;
    while (isSymbol(tokens[first - 1], ".") && isName(tokens[first - 2])) first -= 2;
    if (isSymbol(tokens[first - 1], ".")) return false;
    const [from, name] = [tokens[first], tokens[index]] as [Token, Token];
    const column = `(SELECT x.${sql.slice(name.start, name.end)} FROM (SELECT ${sql.slice(from.start, name.start)}*) x)`;
    await ask("SAVEPOINT probe");
    const compiles = await ask(
      `DECLARE probe CURSOR FOR ${sql.slice(0, from.start)}${column}${sql.slice(name.end)}`,
      values,
    ).then(
      () => true,
      (error: unknown) => AFTER_NAMES.includes(Object(error).code),
    );
    await ask("ROLLBACK TO probe");
    return compiles;
  }
}

/** The server reads a bare name in lower case, and cuts a long one. */
function storedName({ kind, text }: Token): string {
  const name = kind === "name" ? text : lowerAscii(text);
  return name.slice(0, new TextEncoder().encodeInto(name, new Uint8Array(MAX_NAME_BYTES)).read);
}
