// Keeps a statement from hidden tables and columns without parsing it. Any name in it may be a table's, so each
// restricted table of such a name is shadowed by a common table that has only its readable columns. The database
// itself then finds the shadow wherever it would have found the table. A name after a schema gets past a shadow,
// so a subquery takes its place. MariaDB does not always find a shadow, so there a subquery takes every table's place.
import { type Dialect, lowerAscii, quoteName, quoteTable, showName } from "../../../toolkit/sql/names.js";
import { isName, isSymbol, isWord, type Token, tokenize } from "../../../toolkit/sql/tokens.js";
import { ToolError } from "../../../toolkit/tool-error.js";
import type { Found } from "./look-up.js";

/** A table's readable columns. */
export type Readable = "all" | string[];

const MAX_POSTGRES_NAME_BYTES = 63;
const BEFORE_TABLE = ["FROM", "JOIN", "STRAIGHT_JOIN", "TABLE"];
/** Every database reserves these, so none can be an alias within a FROM clause. */
const ENDING_FROM = ["SELECT", "WHERE", "GROUP", "HAVING", "ORDER", "LIMIT"];
const AFTER_TABLE = [
  ...ENDING_FROM,
  ..."WINDOW OFFSET FETCH FOR UNION INTERSECT EXCEPT".split(" "),
  ..."JOIN STRAIGHT_JOIN INNER LEFT RIGHT FULL CROSS NATURAL ON USING".split(" "),
];

/** Looser than any database is with case and accents. */
const loosely = (name: string) => name.normalize("NFD").replace(/\p{M}/gu, "").toUpperCase().toLowerCase();

interface Edit {
  start: number;
  end: number;
  text: string;
}

export class Mentions {
  /** All that may be a table's. */
  readonly names: string[];
  /** All that may be a function's. In PostgreSQL, `x.f` may mean `f(x)`. */
  readonly called: string[];
  /** The characters of its operators. */
  readonly symbols: string;
  readonly #tokens: Token[];
  /** For each token, the name that it may be. */
  readonly #names: (string | undefined)[];

  constructor(
    private readonly sql: string,
    private readonly dialect: Dialect,
  ) {
    const tokens = tokenize(sql, dialect);
    this.#tokens = tokens;
    this.#names = tokens.map((token, index) => this.#nameOf(token, index));
    this.names = this.#names.filter((name) => name !== undefined);
    const isCalled = (index: number) =>
      isSymbol(tokens[index + 1], "(") || isSymbol(tokens[dialect === "MySQL" ? index + 1 : index - 1], ".");
    this.called = [
      ...new Set(this.#names.flatMap((name, index) => (name !== undefined && isCalled(index) ? name : []))),
    ];
    this.symbols = tokens
      .map(({ kind, text }) => (kind === "symbol" ? text : kind === "parameter" ? `${text[0]} ` : " "))
      .join("");
  }

  /** `tables` are all that its names stand for. */
  shadow(tables: Map<Found, Readable>): string {
    const { dialect } = this;
    const found = [...tables.keys()];
    const places = tablePlaces(this.#tokens);
    // By the start of a dotted name, so that the last table in it decides.
    const edits = new Map<number, Edit>();
    for (const index of this.#tokens.keys()) {
      const table = this.#tableAt(index, found);
      const columns = table && tables.get(table);
      const edit = table && Array.isArray(columns) && this.#editAt(index, table, columns, places.has(index));
      if (edit) edits.set(edit.start, edit);
    }

    // Otherwise one that is used twice is copied, and loses its indexes.
    const inline = dialect === "MySQL" ? "" : "NOT MATERIALIZED ";
    const shadows = [...tables].flatMap(([table, columns]) =>
      table.isBare && columns !== "all"
        ? `${quoteName(table.name, dialect)} AS ${inline}${this.#bodyOf(table, columns)}`
        : [],
    );
    // In MariaDB, a common table of an inner WITH does not see those of an outer one.
    if (dialect === "MySQL" && shadows.length > 0 && this.#hasInnerWith())
      throw refusal("Write one WITH, at the start of the statement");
    const [first, second] = this.#tokens;
    const lead = isWord(first, "WITH") ? (isWord(second, "RECURSIVE") ? second : first) : undefined;
    const at = lead?.end ?? 0;
    // PostgreSQL takes no second WITH in front of `(WITH …) ORDER BY …`.
    const inner = this.#tokens.find((token) => !isSymbol(token, "("));
    const [before, after] =
      !lead && isWord(inner, "WITH") ? ["SELECT * FROM (", "\n) AS errand_rows"] : ["", ""];
    const opening = {
      start: at,
      end: at,
      text: lead ? ` ${shadows.join(", ")}, ` : `WITH ${shadows.join(", ")} ${before}`,
    };
    return [...(shadows.length > 0 ? [opening] : []), ...edits.values()].reduceRight(
      (sql, { start, end, text }) => sql.slice(0, start) + text + sql.slice(end),
      this.sql + (shadows.length > 0 ? after : ""),
    );
  }

  /** For a token that has the name of a restricted table. */
  #editAt(index: number, table: Found, columns: string[], isInPlace: boolean): Edit | undefined {
    const { dialect } = this;
    const tokens = this.#tokens;
    const next = tokens[index + 1];
    const [isQualified, isQualifier] = [isSymbol(tokens[index - 1], "."), isSymbol(next, ".")];
    const shown = showName(table.name, dialect);
    if (!isQualified && this.#definesTable(index))
      throw new ToolError("invalid_input", `${shown} is a table's name. Give the WITH query another.`);
    if (!isQualified && (!isInPlace || isQualifier)) return undefined;
    if (columns.length === 0)
      throw new ToolError("permission", `${shown} is not among the tables that a request may read.`);

    let first = index;
    while (isSymbol(tokens[first - 1], ".")) first -= this.#qualifierOf(first) === undefined ? 1 : 2;
    const own = quoteName(table.name, dialect);
    const alias = isName(next) && !isWord(next, ...AFTER_TABLE) ? "" : ` AS ${own}`;
    const isShadowed = table.isBare && dialect !== "MySQL";
    const text = isQualifier || isShadowed ? own : this.#bodyOf(table, columns) + alias;
    return { start: tokens[first]?.start ?? 0, end: tokens[index]?.end ?? 0, text: ` ${text}` };
  }

  /** That of a hidden table is empty, for where its name is a column's, or stands in a place that was not foreseen. */
  #bodyOf({ schema, name }: Found, columns: string[]): string {
    const { dialect } = this;
    if (columns.length === 0) return "(SELECT NULL AS errand_hidden LIMIT 0)";
    const list = columns.map((column) => quoteName(column, dialect)).join(", ");
    return `(SELECT ${list} FROM ${quoteTable({ name, path: [schema, name] }, dialect)})`;
  }

  /** The table that a token stands for if it is a table's name. */
  #tableAt(index: number, found: Found[]): Found | undefined {
    const name = this.#names[index];
    if (name === undefined) return undefined;
    const schema = this.#qualifierOf(index);
    const inSchema = (table: Found) =>
      schema === undefined
        ? table.isBare
        : loosely(table.schema) === loosely(schema) ||
          // SQLite finds its own tables under any schema.
          (this.dialect === "SQLite" && table.kind === "system");
    const likely = found.filter((table) => inSchema(table) && loosely(table.name) === loosely(name));
    const exact = likely.find((table) => table.name === name && (schema ?? table.schema) === table.schema);
    if (exact || likely.length < 2) return exact ?? likely[0];
    throw new ToolError(
      "invalid_input",
      `Several tables are called ${name}, in other cases. Write its name exactly, in quotes.`,
    );
  }

  /** MySQL reads `FROM .name` as a table of the current database. */
  #qualifierOf(index: number): string | undefined {
    const isKeyword = this.dialect === "MySQL" && isWord(this.#tokens[index - 2], ...BEFORE_TABLE);
    return isSymbol(this.#tokens[index - 1], ".") && !isKeyword ? this.#names[index - 2] : undefined;
  }

  #hasInnerWith(): boolean {
    const tokens = this.#tokens;
    return tokens.some(
      (token, index) =>
        index > 0 &&
        isWord(token, "WITH") &&
        (isWord(tokens[index + 1], "RECURSIVE") || this.#definesTable(index + 1)),
    );
  }

  /** As in `WITH name(a, b) AS (`. */
  #definesTable(index: number): boolean {
    const tokens = this.#tokens;
    const hasList = isSymbol(tokens[index + 1], "(");
    const at = hasList
      ? tokens.findIndex((token, place) => place > index && isSymbol(token, ")")) + 1
      : index + 1;
    return (
      isWord(tokens[at], "AS") &&
      (isSymbol(tokens[at + 1], "(") || isWord(tokens[at + 1], "NOT", "MATERIALIZED"))
    );
  }

  /** Refuses the spellings in which the database would find a name that the tokens do not show. */
  #nameOf(token: Token, index: number): string | undefined {
    const { kind, text } = token;
    const next = this.#tokens[index + 1];
    if (this.dialect === "SQLite") return isName(token) || kind === "string" ? text : undefined;
    if (this.dialect === "MySQL") {
      if (kind === "symbol" && text.startsWith("/*")) throw refusal("Write no comment that starts with /*!");
      if (isSymbol(token, "{", "\\")) throw refusal(`Write no ${text} outside a text`);
      if (kind === "name" && /^#mysql50#/i.test(text)) throw refusal("Write a name without #mysql50#");
      if (kind === "number" && next?.start === token.end && next.kind !== "symbol")
        throw refusal(`Write a space after the number ${text}, or the name in backticks`);
      return kind === "symbol" || kind === "string" ? undefined : text;
    }
    if (isWord(token, "U") && isSymbol(next, "&") && this.#tokens[index + 2]?.kind === "name")
      throw refusal('Write a name with its letters and not as U&"…"');
    if (!isName(token) && kind !== "parameter") return undefined;
    // To the server, `@name` is an operator and a name. It cuts a long name short.
    const name = kind === "name" ? text : lowerAscii(text.replace(/^[:@]/, ""));
    if (Buffer.byteLength(name) <= MAX_POSTGRES_NAME_BYTES) return name;
    if (Buffer.byteLength(name) > name.length)
      throw refusal(`Write no name of more than ${MAX_POSTGRES_NAME_BYTES} bytes`);
    return name.slice(0, MAX_POSTGRES_NAME_BYTES);
  }
}

function refusal(way: string): ToolError {
  return new ToolError("invalid_input", `${way}, since some tables or columns are hidden.`);
}

/** The tokens that stand where a table may. Where it is not clear that a FROM clause has ended, it goes on. */
function tablePlaces(tokens: Token[]): Set<number> {
  const places = new Set<number>();
  const levels = [{ isSelect: false, isFrom: false }];
  for (const [index, token] of tokens.entries()) {
    const level = levels.at(-1) ?? { isSelect: true, isFrom: true };
    const before = tokens[index - 1];
    // Not a column's name, as in `t.order`, nor part of `USE INDEX FOR ORDER BY`.
    const isClause = !isSymbol(before, ".") && !isWord(before, "FOR");
    if (isSymbol(token, "(")) levels.push({ isSelect: false, isFrom: places.has(index) });
    else if (isSymbol(token, ")")) levels.pop();
    else if (isClause && isWord(token, ...ENDING_FROM)) level.isFrom = false;
    else if (isSymbol(before, "(") && isWord(token, "VALUES", "WITH")) level.isFrom = false;
    level.isSelect ||= isWord(token, "SELECT");
    // Not that of `extract(year FROM x)` or `IS DISTINCT FROM x`.
    const isComparing = isWord(before, "DISTINCT") && isWord(tokens[index - 2], "IS", "NOT");
    const opens = isWord(token, "FROM") && level.isSelect && !isComparing;
    level.isFrom ||= opens;
    const leads =
      (places.has(index) && (isSymbol(token, "(") || isWord(token, "ONLY"))) ||
      (level.isFrom && (isSymbol(token, ",") || isWord(token, "JOIN", "STRAIGHT_JOIN"))) ||
      (isWord(token, "IN") && level.isSelect && !isSymbol(tokens[index + 1], "(")) ||
      isWord(token, "TABLE");
    if (opens || leads) places.add(index + 1);
  }
  return places;
}
