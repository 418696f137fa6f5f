// A read-only transaction stops writes. It does not stop a function that reads a file, ends a session or takes a
// lock, nor a look at the server's own tables. So the server is asked what each name in a statement stands for.
import { lowerAscii } from "../../../toolkit/sql/names.js";
import { isName, isSymbol, isWord, tokenize } from "../../../toolkit/sql/tokens.js";
import { ToolError } from "../../../toolkit/tool-error.js";

/** They count as volatile only because they give another result each time. */
const HARMLESS =
  `random random_normal gen_random_uuid uuidv4 uuidv7 clock_timestamp timeofday pg_sleep pg_sleep_for
  pg_sleep_until bernoulli system pg_relation_size pg_table_size pg_indexes_size pg_total_relation_size
  pg_database_size`.split(/\s+/);
/** These count as stable, and yet read settings, other sessions, or whatever query or table a text names. */
const REACHING =
  "^(current_setting$|pg_show_|pg_stat_get_|pg_get_userbyid$|(table|schema|database)_to_xml|crosstab|connectby$|xpath_table$)";

const REFUSED = `
  SELECT 'function', proname FROM pg_catalog.pg_proc
  WHERE proname = ANY ($1::name[]) AND NOT 'internal'::regtype = ANY (proargtypes) AND prorettype <> 'trigger'::regtype
    AND (provolatile = 'v' AND proname <> ALL ($3::name[]) OR proname ~ $4 OR oid < 16384 AND proacl IS NOT NULL)
  UNION ALL
  SELECT 'table', relname FROM pg_catalog.pg_class JOIN pg_catalog.pg_namespace n ON n.oid = relnamespace
  WHERE relname = ANY ($2::name[]) AND (nspname ~ '^pg_' OR relname ~ '^pg_' OR nspname = 'information_schema' AND relname ~ '_options$|^_pg_')
  LIMIT 1`;

export async function requireOnlyData(
  sql: string,
  ask: (text: string, values: unknown[]) => Promise<string[][]>,
): Promise<void> {
  const tokens = tokenize(sql, "PostgreSQL");
  const [names, called] = [new Set<string>(), new Set<string>()];
  for (const [index, token] of tokens.entries()) {
    const [before, after] = [tokens[index - 1], tokens[index + 1]];
    if (token.kind === "name" && isSymbol(before, "&") && isWord(tokens[index - 2], "U"))
      throw new ToolError("invalid_input", 'Write a name with its letters, and not as U&"…".');
    // To the server, `@name` is an operator and a name.
    if (!isName(token) && token.kind !== "parameter") continue;
    const name = token.kind === "name" ? token.text : lowerAscii(token.text.replace(/^[:@]/, ""));
    names.add(name);
    // `(x).f` means `f(x)`.
    if (isSymbol(after, "(") || isSymbol(before, ".")) called.add(name);
  }
  const [[kind, name] = []] = await ask(REFUSED, [[...called], [...names], HARMLESS, REACHING]);
  if (kind === "table")
    throw new ToolError(
      "permission",
      `${name} is one of the server's own tables, which a request cannot read.`,
    );
  if (kind === "function") {
    throw new ToolError(
      "permission",
      `${name}() is not allowed, since it may do more than read the data. A function of your own that only reads can be declared STABLE.`,
    );
  }
}
