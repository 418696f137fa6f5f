// A read-only transaction stops writes, FOR UPDATE and sequences. It does not stop a function that reads a file, takes
// a lock or sets a variable, nor a look at the server's own tables. The server lists its tables and stored functions;
// its built-in functions it cannot describe, so those are named here.
import { isName, isSymbol, isWord, type Token } from "../../../toolkit/sql/tokens.js";
import { refusal } from "../one-select.js";
import { isCalled, refusedFunction, refusedTable, serverTokens } from "../server/names.js";
import { SYSTEM_SCHEMAS } from "./catalog.js";

/** Built in, or part of a common plug-in. */
const REACHING = new RegExp(
  `^(load_file|get_lock|release_lock|release_all_locks|is_(free|used)_lock|(master|source)_(pos|gtid)_wait|binlog_gtid_pos
  |wait_for_executed_gtid_set|sys_(exec|eval|get|set)|service_(get|release)_\\w*locks
  |(wsrep|spider|keyring|audit_log|audit_api|version_tokens|group_replication|asynchronous_connection)_\\w+)$`.replace(
    /\s/g,
    "",
  ),
);
/** The parts of information_schema that describe tables. Others hold settings, code and other sessions' statements. */
const DESCRIPTIONS = `schemata tables columns statistics partitions key_column_usage table_constraints
  referential_constraints check_constraints character_sets collations`.split(/\s+/);
/** In a stored function, what a read-only transaction lets through. */
const ACTING = ["GLOBAL", "PERSIST", "PERSIST_ONLY", "CALL", "KILL", "OUTFILE", "DUMPFILE"];
/** A LIMIT overrides the session's limit on rows. */
const ALL_ROWS = "LIMIT 1000000";

type Ask = (text: string, values: unknown[]) => Promise<string[][]>;

export async function requireOnlyData(sql: string, database: string | undefined, ask: Ask): Promise<void> {
  const tokens = serverTokens(sql, "MySQL");
  for (const [index, token] of tokens.entries()) {
    const comments = sql.slice(tokens[index - 1]?.end, token.start).match(/(?:#|--)[^\n]*|\/\*[\s\S]*?\*\//g);
    if (comments?.some((comment) => comment.startsWith("/*+")))
      throw refusal("An optimizer hint is not allowed");
    if (token.kind === "symbol" && token.text.startsWith("/*"))
      throw refusal("A comment that runs is not allowed");
    // These words are reserved, so only after a dot are they names.
    if (isSymbol(tokens[index - 1], ".")) continue;
    if (isWord(token, "INTO", "PROCEDURE")) throw refusal(`${token.text.toUpperCase()} is not allowed`);
    if (isWord(token, "LOCK") || (isWord(token, "FOR") && isWord(tokens[index + 1], "SHARE", "UPDATE")))
      throw refusal("Locking rows is not allowed");
  }
  if (tokens.some((token) => isSymbol(token, "@", "@@"))) throw refusal("A variable is not allowed");
  await requireHarmlessNames(tokens, database ?? "", ask, new Set());
}

async function requireHarmlessNames(
  tokens: Token[],
  database: string,
  ask: Ask,
  seen: Set<string>,
): Promise<void> {
  const uses = tokens.flatMap((token, index) => {
    if (!isName(token)) return [];
    const qualifier = isSymbol(tokens[index - 1], ".") ? tokens[index - 2] : undefined;
    const schema = qualifier && isName(qualifier) ? qualifier.text : database;
    return {
      schema: fold(schema),
      name: fold(token.text),
      written: token.text,
      isCall: isCalled(tokens, index),
    };
  });

  for (const schema of SYSTEM_SCHEMAS) {
    const names = uses.flatMap((use) => (use.schema === schema || fold(database) === schema ? use.name : []));
    if (names.length === 0) continue;
    const tables = await ask(
      `SELECT table_name FROM information_schema.tables WHERE table_schema = ? ${ALL_ROWS}`,
      [schema],
    );
    const open = schema === "information_schema" ? DESCRIPTIONS : [];
    const table = tables
      .flat()
      .map(fold)
      .find((name) => names.includes(name) && !open.includes(name));
    if (table) throw refusedTable(`${schema}.${table}`);
  }

  const calls = uses.filter(({ isCall }) => isCall);
  if (calls.length === 0) return;
  const builtIn = calls.find(({ name }) => REACHING.test(name));
  if (builtIn) throw refusedFunction(builtIn.written);
  const called = [...new Set(calls.map(({ written }) => written))];
  const [[loaded] = []] = await ask("SELECT name FROM mysql.func WHERE lower(name) IN (?)", [
    called.map(fold),
  ]).catch((error: unknown) => {
    // Most accounts may not see which libraries are loaded.
    if (Object(error).sqlState?.startsWith("42")) return [];
    throw error;
  });
  if (loaded) throw refusedFunction(loaded);

  const routines = await ask(
    `SELECT routine_schema, routine_name, sql_data_access, routine_definition FROM information_schema.routines
     WHERE routine_type = 'FUNCTION' AND routine_name IN (?) ${ALL_ROWS}`,
    [called],
  );
  for (const [schema = "", name = "", access = "", body] of routines) {
    const place = `${schema}.${name}`;
    if (seen.has(place) || !calls.some((call) => call.schema === fold(schema))) continue;
    seen.add(place);
    if (SYSTEM_SCHEMAS.includes(schema) || access === "MODIFIES SQL DATA") throw refusedFunction(name);
    // The server does not hold a function to what it declares, so its code counts where the account may see it.
    if (!body && access === "CONTAINS SQL")
      throw refusedFunction(name, "A function of your own that only reads can be declared READS SQL DATA.");
    const code = serverTokens(body ?? "", "MySQL");
    if (code.some((token) => isWord(token, ...ACTING) || isSymbol(token, "@@"))) throw refusedFunction(name);
    await requireHarmlessNames(code, schema, ask, seen);
  }
}

/** The server ignores the case of some names, and the accents too. */
function fold(name: string): string {
  return name.normalize("NFKD").replace(/\p{M}/gu, "").toUpperCase().toLowerCase();
}
