// What a model needs to know of some tables to write SQL over them, and what their values say of the SQL that it wrote.
import { KnownValues } from "../../../shared/text/known-values.js";
import { keywordsOf, wordsOf } from "../../../shared/text/words.js";
import { type Holding, namesIn, proseOf } from "../holdings.js";
import { listNames } from "../wording.js";
import { quoteText, sameName, showName, type TableName } from "./names.js";
import { isName, isSymbol, isWord, type Token, tokenize } from "./tokens.js";

export interface ColumnFacts {
  name: string;
  type: string;
  /** Whether it is all of the table's primary key. */
  isKey?: boolean;
  references?: { table: string; column: string }[];
  /** The commonest of its text values. */
  values: string[];
  /** Whether it takes the same values again and again, as a status does. */
  repeats: boolean;
  /** What it means, in the words of those who keep the data. */
  note?: string | undefined;
}

export interface TableFacts extends TableName {
  note?: string | undefined;
  isView?: boolean;
  columns: ColumnFacts[];
}

/** The stored spelling of a text in a column, whatever its case and the space around it. */
export type FindValue = (table: string, column: string, text: string) => Promise<string | undefined>;

/** About 1,500 tokens, which leaves room for the request in a context of 4,096. */
const MAX_SCHEMA_LENGTH = 5000;
const MAX_NAMES_LENGTH = 1000;
const MAX_COLUMNS_SHOWN = 60;
const MAX_VALUES_SHOWN = 6;
const MAX_VALUES_LENGTH = 80;
const MAX_HINTS = 6;
const MAX_EXTRA_TABLES = 4;
const MAX_QUERY_LENGTH = 2000;
/** A request has these words without meaning a column. */
const COMMON_NAMES = /^(id|name|number|count|total|average|highest|lowest|maximum|minimum)$/i;

const fold = (text: string) => text.trim().toLowerCase();

export class Tables {
  readonly #shown: TableFacts[];
  #known: { table: TableFacts; column: ColumnFacts; values: KnownValues }[] | undefined;

  constructor(readonly tables: readonly TableFacts[]) {
    let room = MAX_SCHEMA_LENGTH;
    this.#shown = tables.filter((table) => {
      const { length } = createStatement(table);
      if (length < room) room -= length + 1;
      else return false;
      return true;
    });
  }

  /** The CREATE statements that fit, and the names of the other tables. */
  schema(): string {
    const others = this.tables
      .filter((table) => !this.#shown.includes(table))
      .map(({ name }) => showName(name));
    let length = 0;
    const fitting = others.filter((name) => {
      length += name.length + 2;
      return length <= MAX_NAMES_LENGTH;
    });
    const rest = others.length > 0 ? [`-- Other tables: ${listNames(others, fitting.length)}`] : [];
    return [...this.#shown.map(createStatement), ...rest].join("\n");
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

  /** The tables that the request names and the schema had no room for, and where the request's values are stored. */
  hints(whole: string): string[] {
    const query = proseOf(whole.slice(0, MAX_QUERY_LENGTH));
    const isNamed = namesIn(query);
    // A model that is shown two places for one value filters on both.
    const merit = ({ table, column }: { table: TableFacts; column: ColumnFacts }) =>
      [table.name, column.name].filter(isNamed).length + (column.repeats ? 0 : 0.5);
    const mentions = this.#mentions(query)
      .sort((left, right) => merit(right) - merit(left))
      .filter((mention, index, all) => all.findIndex(({ start }) => start === mention.start) === index)
      .slice(0, MAX_HINTS);
    const isWanted = (table: TableFacts) =>
      isNamed(table.name) || mentions.some((mention) => mention.table === table);
    const extra = this.tables.filter((table) => !this.#shown.includes(table) && isWanted(table));
    const stored = mentions.map(
      ({ table, column, value }) => `${placeOf(table, column)} = ${quoteText(value)}`,
    );
    return [
      ...extra.slice(0, MAX_EXTRA_TABLES).map(createStatement),
      ...(stored.length > 0 ? [`(Stored values that may help: ${stored.join(", ")})`] : []),
    ];
  }

  /** Those that a statement names. */
  namedBy(sql: string): TableFacts[] {
    const names = tokenize(sql).filter(isName);
    return this.tables.filter(({ name }) => names.some(({ text }) => sameName(text, name)));
  }

  /**
   * Looks up each text that a statement compares a column with. One that is stored in another case is mended. One that
   * the column lacks is a problem if another column has it, or if it is the model's own. The request's own is left as
   * it is: it finds no rows, where a model that was told so would take a value that does exist.
   */
  async checkValues(sql: string, query: string, find: FindValue = this.#findAmongKnown) {
    const tables = this.namedBy(sql);
    let mended = sql;
    for (const { name, text } of comparisonsIn(tokenize(sql))) {
      const places = tables.flatMap((table) =>
        table.columns.flatMap((column) => (sameName(column.name, name) ? { table, column } : [])),
      );
      const found = await Promise.all(places.map(({ table, column }) => find(table.name, column.name, text)));
      const [place] = places;
      if (!place || found.includes(text) || place.column.values.length === 0) continue;
      const stored = found.find((value) => value !== undefined);
      if (stored !== undefined) {
        mended = mended.replaceAll(quoteText(text), () => quoteText(stored));
        continue;
      }
      const lack = `No row has ${quoteText(text)} in ${placeOf(place.table, place.column)}`;
      const elsewhere = this.#mentions(text).find(
        ({ words }) => wordsOf(words).length === wordsOf(text).length,
      );
      if (elsewhere) {
        const { table, column, value } = elsewhere;
        return { sql: mended, problem: `${lack}, but ${placeOf(table, column)} has ${quoteText(value)}.` };
      }
      if (fold(query).includes(fold(text))) return { sql: mended, doubt: `${lack}.` };
      const sample = place.column.values
        .slice(0, MAX_VALUES_SHOWN)
        .map((text) => quoteText(text))
        .join(", ");
      return { sql: mended, problem: `${lack}. Its values are like ${sample}.` };
    }
    return { sql: mended };
  }

  readonly #findAmongKnown: FindValue = async (tableName, columnName, text) => {
    const column = this.tables
      .find(({ name }) => name === tableName)
      ?.columns.find(({ name }) => name === columnName);
    const values = column?.values ?? [];
    // Where only some values are known, any other may be there.
    const unknown = column?.repeats ? undefined : text;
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
    const schemaWords = keywordsOf(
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
        const isOwn = [...keywordsOf(written)].some((keyword) => !schemaWords.has(keyword));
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

export function placeOf(table: TableFacts, column: ColumnFacts): string {
  return `${showName(table.name)}.${showName(column.name)}`;
}

function createStatement({ name, isView, columns }: TableFacts): string {
  const described = columns.map(({ name, type, isKey, references = [], values, repeats }) => {
    const list = values
      .toSorted()
      .map((text) => quoteText(text))
      .join(", ");
    const isListed =
      repeats &&
      values.length <= MAX_VALUES_SHOWN &&
      list.length <= MAX_VALUES_LENGTH &&
      !/[\r\n]|\*\//.test(list);
    return [
      showName(name),
      type,
      isKey && "PRIMARY KEY",
      ...references.map(({ table, column }) => `REFERENCES ${showName(table)}(${showName(column)})`),
      isListed && list && `/* ${list} */`,
    ]
      .filter(Boolean)
      .join(" ");
  });
  return `CREATE ${isView ? "VIEW" : "TABLE"} ${showName(name)} (${listNames(described, MAX_COLUMNS_SHOWN)});`;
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
