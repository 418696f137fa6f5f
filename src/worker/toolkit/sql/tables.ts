// What a model needs to know of some tables to write SQL over them, and what their values say of the SQL that it wrote.
import { KnownValues } from "../../../shared/text/known-values.js";
import { isFunctionWord, keywordsOf, singular, wordsOf } from "../../../shared/text/words.js";
import { type Holding, namesIn, proseOf } from "../holdings.js";
import { type Dialect, quoteText, sameName, showTable } from "./names.js";
import {
  type ColumnFacts,
  createStatement,
  MAX_VALUES_SHOWN,
  placeOf,
  type TableFacts,
  tellingNote,
} from "./table-facts.js";
import { TableSearch } from "./table-search.js";
import { isName, isSymbol, isWord, type Token, tokenize } from "./tokens.js";

/** The stored spelling of a text in a column, whatever its case and the space around it. */
export type FindValue = (table: TableFacts, column: ColumnFacts, text: string) => Promise<string | undefined>;

/** About 1,500 tokens, which leaves room for the request in a context of 4,096. */
const MAX_SCHEMA_LENGTH = 5000;
const MAX_NAMES_LENGTH = 1000;
/** What is chosen for one request is read anew each time. The first few tables are shown whatever their length. */
const CHOSEN = { least: 4, most: 12, length: 3500 };
const MAX_HINTS = 6;
const MAX_QUERY_LENGTH = 2000;
/** A request has these words without meaning a column. */
const COMMON_NAMES = /^(id|name|number|count|total|average|highest|lowest|maximum|minimum)$/i;

const fold = (text: string) => text.trim().toLowerCase();

export class Tables {
  /** Undefined where it is too long. It goes without its notes if only they make it so. */
  readonly #whole: { text: string; hasNotes: boolean } | undefined;
  #known: { table: TableFacts; column: ColumnFacts; values: KnownValues }[] | undefined;
  #schemaWords: Set<string> | undefined;
  #search: TableSearch | undefined;

  constructor(
    readonly tables: readonly TableFacts[],
    readonly dialect: Dialect = "SQLite",
  ) {
    const textOf = (hasNotes: boolean) =>
      tables.map((table) => createStatement(table, { dialect, among: tables, hasNotes })).join("\n");
    this.#whole = [true, false]
      .map((hasNotes) => ({ text: textOf(hasNotes), hasNotes }))
      .find(({ text }) => text.length <= MAX_SCHEMA_LENGTH);
  }

  get isLarge(): boolean {
    return this.#whole === undefined;
  }

  /** What every request is shown: the CREATE statements, or where they are too long, the tables' names or their count. */
  schema(): string {
    if (this.#whole) return this.#whole.text;
    const names = this.tables.map((table) => showTable(table, this.dialect)).join(", ");
    return names.length <= MAX_NAMES_LENGTH
      ? `-- Its tables: ${names}`
      : `-- It has ${this.tables.length} tables.`;
  }

  /** Those that a request is shown. `background` is other text that bears on it, such as an earlier request. */
  chosenFor(whole: string, background = ""): readonly TableFacts[] {
    if (this.#whole) return this.tables;
    this.#search ??= new TableSearch(this.tables);
    const query = whole.slice(0, MAX_QUERY_LENGTH);
    const mentions = this.#mentions(proseOf(query));
    const holders = [...new Set(mentions.map(({ start }) => start))].map((place) =>
      mentions.flatMap(({ start, table }) => (start === place ? table : [])),
    );
    const ranked = this.#search.rank({ query, background: background.slice(0, MAX_QUERY_LENGTH), holders });
    let length = 0;
    return (ranked.length > 0 ? ranked : this.tables).slice(0, CHOSEN.most).filter((table, rank) => {
      const more = createStatement(table, { dialect: this.dialect, among: ranked, hasNotes: true }).length;
      const fits = rank === 0 || length + more <= (rank < CHOSEN.least ? MAX_SCHEMA_LENGTH : CHOSEN.length);
      if (fits) length += more;
      return fits;
    });
  }

  /** What a request needs and `schema` lacks: the statements of its tables, or the notes that share a word with it. */
  schemaFor(query: string, chosen: readonly TableFacts[]): string[] {
    const { dialect } = this;
    const said = keywordsOf(query.slice(0, MAX_QUERY_LENGTH));
    const shared = ({ name, note = "" }: ColumnFacts) =>
      [...keywordsOf(`${name} ${note}`)].filter((word) => said.has(word)).length;
    if (!this.#whole) {
      const isWanted = (column: ColumnFacts) => shared(column) > 0;
      return chosen.map((table) =>
        createStatement(table, { dialect, among: chosen, hasNotes: true, isWanted }),
      );
    }
    const noted = (this.#whole.hasNotes ? [] : chosen).flatMap((table) =>
      table.columns.flatMap((column) => {
        const note = tellingNote(table, column);
        return note ? { line: `-- ${placeOf(table, column, dialect)}: ${note}`, count: shared(column) } : [];
      }),
    );
    return noted
      .filter(({ count }) => count > 0)
      .sort((one, other) => other.count - one.count)
      .slice(0, MAX_HINTS)
      .map(({ line }) => line);
  }

  /** The tables and values that a request names, and the columns. One column's name alone is too common a word. */
  holdings(query: string): Holding[] {
    const prose = proseOf(query.slice(0, MAX_QUERY_LENGTH));
    const isNamed = namesIn(prose);
    const tables = this.tables.flatMap(({ name }) =>
      isNamed(name) ? { words: name, what: `the table ${name}` } : [],
    );
    const values = this.#mentions(prose).map(({ words, value }) => ({
      words,
      what: `the value ${quoteText(value)}`,
    }));
    const names = new Set(this.tables.flatMap((table) => table.columns.map(({ name }) => name)));
    const columns = [...names].filter((name) => isNamed(name) && !COMMON_NAMES.test(name));
    if (tables.length + values.length === 0 && columns.length < 2) return [];
    return [...tables, ...values, ...columns.map((name) => ({ words: name, what: `the column ${name}` }))];
  }

  /** Where the request's values are stored, among the tables that it is shown. */
  hints(whole: string, chosen = this.tables): string[] {
    const query = proseOf(whole.slice(0, MAX_QUERY_LENGTH));
    const isNamed = namesIn(query);
    // A model that is shown two places for one value filters on both.
    const merit = ({ table, column }: { table: TableFacts; column: ColumnFacts }) =>
      [table.name, column.name].filter(isNamed).length + (column.repeats ? 0 : 0.5);
    const mentions = this.#mentions(query)
      .filter(({ table }) => chosen.includes(table))
      .sort((left, right) => merit(right) - merit(left))
      .filter((mention, index, all) => all.findIndex(({ start }) => start === mention.start) === index)
      .slice(0, MAX_HINTS);
    const stored = mentions.map(
      ({ table, column, value }) => `${this.#placeOf(table, column)} = ${this.#quote(value)}`,
    );
    return stored.length > 0 ? [`(Stored values that may help: ${stored.join(", ")})`] : [];
  }

  /** The columns that a request names in two words, as "delivery date" does `delivery_date` and `orddeliverydate`. */
  columnsNamedIn(query: string, chosen: readonly TableFacts[]): string[] {
    const words = wordsOf(proseOf(query.slice(0, MAX_QUERY_LENGTH)));
    const pairs = words.flatMap((word, index) => {
      const next = words[index + 1];
      return next && ![word, next].some(isFunctionWord) ? singular(word.folded) + singular(next.folded) : [];
    });
    const named = chosen.flatMap((table) =>
      table.columns.flatMap((column) => {
        const name = singular(column.name.toLowerCase().replace(/[_ ]/g, ""));
        return !column.references?.length && pairs.some((pair) => name.endsWith(pair))
          ? this.#placeOf(table, column)
          : [];
      }),
    );
    return named.length > 0 && named.length <= MAX_HINTS
      ? [`(Columns that may help: ${named.join(", ")})`]
      : [];
  }

  /** Those that a statement names. */
  namedBy(sql: string): TableFacts[] {
    const names = tokenize(sql, this.dialect).filter(isName);
    const has = (name: string) => names.some(({ text }) => sameName(text, name));
    return this.tables.filter(({ name, path = [name] }) => path.every(has));
  }

  /**
   * Looks up each text that a statement compares a column with. One that is stored in another case is mended. One that
   * the column lacks is a problem if another column has it, or if it is the model's own. The request's own is left as
   * it is: it finds no rows, where a model that was told so would take a value that does exist.
   */
  async checkValues(sql: string, query: string, find: FindValue = this.#findAmongKnown) {
    const tables = this.namedBy(sql);
    let mended = sql;
    for (const { name, text } of comparisonsIn(tokenize(sql, this.dialect))) {
      const places = tables.flatMap((table) =>
        table.columns.flatMap((column) => (sameName(column.name, name) ? { table, column } : [])),
      );
      const found = await Promise.all(places.map(({ table, column }) => find(table, column, text)));
      const [place] = places;
      if (!place || found.includes(text) || place.column.values.length === 0) continue;
      const stored = found.find((value) => value !== undefined);
      if (stored !== undefined) {
        mended = mended.replaceAll(this.#quote(text), () => this.#quote(stored));
        continue;
      }
      const lack = `No row has ${this.#quote(text)} in ${this.#placeOf(place.table, place.column)}`;
      const elsewhere = this.#mentions(text).find(
        ({ words }) => wordsOf(words).length === wordsOf(text).length,
      );
      if (elsewhere) {
        const { table, column, value } = elsewhere;
        return {
          sql: mended,
          problem: `${lack}, but ${this.#placeOf(table, column)} has ${this.#quote(value)}.`,
        };
      }
      if (fold(query).includes(fold(text))) return { sql: mended, doubt: `${lack}.` };
      const sample = place.column.values
        .slice(0, MAX_VALUES_SHOWN)
        .map((value) => this.#quote(value))
        .join(", ");
      return { sql: mended, problem: `${lack}. Its values are like ${sample}.` };
    }
    return { sql: mended };
  }

  #placeOf(table: TableFacts, column: ColumnFacts): string {
    return placeOf(table, column, this.dialect);
  }

  #quote(text: string): string {
    return quoteText(text, this.dialect);
  }

  readonly #findAmongKnown: FindValue = async (_table, { values, repeats }, text) => {
    // Where only some values are known, any other may be there.
    const unknown = repeats ? undefined : text;
    return values.includes(text) ? text : (values.find((value) => fold(value) === fold(text)) ?? unknown);
  };

  /** The longest stored values that a text names, other than in the words of the schema. */
  #mentions(query: string) {
    this.#known ??= this.tables.flatMap((table) =>
      table.columns.flatMap((column) => {
        const texts = column.values.filter((value) => /\p{L}/u.test(value));
        return texts.length > 0 ? { table, column, values: new KnownValues(texts) } : [];
      }),
    );
    const text = query.slice(0, MAX_QUERY_LENGTH);
    const words = wordsOf(text);
    this.#schemaWords ??= keywordsOf(
      this.tables.flatMap(({ name, columns }) => [name, ...columns.map((each) => each.name)]).join(" "),
    );
    const all = this.#known.flatMap(({ table, column, values }) =>
      values.mentionsIn(text, words).flatMap((mention) => {
        const written = text.slice(mention.start, mention.end);
        // Among thousands of titles, almost any plain word is one.
        const isTelling =
          column.repeats ||
          written === mention.value ||
          written.includes(" ") ||
          (mention.start > 0 && /\p{Lu}/u.test(written));
        const isOwn = [...keywordsOf(written)].some((keyword) => !this.#schemaWords?.has(keyword));
        return isTelling && isOwn && (mention.same || column.repeats)
          ? { ...mention, words: written, table, column }
          : [];
      }),
    );
    return all.filter(
      ({ start, end }) =>
        !all.some(
          (other) => other.start <= start && end <= other.end && other.end - other.start > end - start,
        ),
    );
  }
}

/** Each `column = 'text'`, `column != 'text'` and `column IN ('text', …)`. */
function comparisonsIn(tokens: Token[]): { name: string; text: string }[] {
  return tokens.flatMap(({ kind, text }, index) => {
    if (kind !== "string" || isSymbol(tokens[index + 1], "||")) return [];
    let at = index - 1;
    while (isSymbol(tokens[at], ",") && tokens[at - 1]?.kind === "string") at -= 2;
    const isListed = isSymbol(tokens[at], "(") && isWord(tokens[at - 1], "IN");
    if (!isListed && !isSymbol(tokens[at], "=", "==", "!=", "<>")) return [];
    const column = tokens[isListed ? at - (isWord(tokens[at - 2], "NOT") ? 3 : 2) : at - 1];
    return column && isName(column) ? { name: column.text, text } : [];
  });
}
