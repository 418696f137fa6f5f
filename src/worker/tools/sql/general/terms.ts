// What the config says of the data, in the company's own words.
import { keywordsOf } from "../../../../shared/text/words.js";
import { namesIn } from "../../../toolkit/holdings.js";
import { sameName } from "../../../toolkit/sql/names.js";
import type { TableFacts } from "../../../toolkit/sql/table-facts.js";

/** A longer glossary is not shown whole, and a request gets this much of it at most. */
const MAX_LENGTH = 1500;
const MAX_RULES = 5;
const MAX_TERM_WORDS = 8;

export type GlossaryOption = string | string[] | Record<string, string>;

interface Entry {
  line: string;
  /** What it defines: `ARR` and `annual revenue`, for `ARR (annual revenue) = …`. */
  terms: string[];
}

export class Glossary {
  readonly #entries: Entry[];
  readonly #isShort: boolean;

  constructor(given: GlossaryOption) {
    const lines =
      typeof given === "string"
        ? given.split("\n")
        : Array.isArray(given)
          ? given
          : Object.entries(given).map(([term, meaning]) => `${term}: ${meaning}`);
    this.#entries = lines
      .map((line) =>
        line
          .replace(/^\s*[-*] /, "")
          .replace(/\s+/g, " ")
          .trim(),
      )
      .filter(Boolean)
      .map((line) => {
        const [, head = ""] = /^(.+?)(?: = |: | means | is )/.exec(line) ?? [];
        const terms = head
          .split(/[()]/, 2)
          .filter((term) => term.trim() && term.split(" ").length <= MAX_TERM_WORDS);
        return { line, terms };
      });
    this.#isShort = this.#entries.reduce((sum, { line }) => sum + line.length, 0) <= MAX_LENGTH;
  }

  /** What every request is shown. */
  standing(): string[] {
    return this.#isShort ? this.#entries.map(({ line }) => line) : [];
  }

  /** The terms that a request uses. */
  termsIn(query: string): string[] {
    return this.#entries.flatMap(({ terms }) => terms).filter(namesIn(query));
  }

  /** The lines that define a request's terms, and the terms in those. */
  meaningsFor(query: string): string[] {
    const definedIn = (text: string) => {
      const isNamed = namesIn(text);
      return this.#entries.flatMap(({ terms, line }) => (terms.some(isNamed) ? line : []));
    };
    const defined = definedIn(query);
    return fitting([...new Set([...defined, ...defined.flatMap(definedIn)])]);
  }

  /** Of a long glossary, the other lines that bear on a request: they name its tables, or share its words. */
  rulesFor(query: string, tables: readonly TableFacts[]): string[] {
    const said = keywordsOf(query);
    const rules = (this.#isShort ? [] : this.#entries).flatMap(({ line, terms }) => {
      const isNamed = namesIn(line);
      const named = tables.filter(({ name, path }) => isNamed(path?.[1] ?? name)).length;
      const shared = [...keywordsOf(line)].filter((word) => said.has(word)).length;
      const count = 2 * named + shared;
      return count > (terms.length > 0 ? 3 : 1) ? { line, count } : [];
    });
    return fitting(
      rules
        .sort((one, other) => other.count - one.count)
        .slice(0, MAX_RULES)
        .map(({ line }) => line),
    );
  }
}

function fitting(lines: string[]): string[] {
  let length = 0;
  return lines.filter((line, index) => {
    length += line.length;
    return index === 0 || length <= MAX_LENGTH;
  });
}

/** The tables with the config's notes in place of their comments, and the keys of the notes that fit nothing. */
export function withNotes(
  tables: TableFacts[],
  notes: Record<string, string>,
): { tables: TableFacts[]; strays: string[] } {
  const strays = new Set(Object.keys(notes));
  const keys = [...strays];
  const noted = <Item extends { note?: string | undefined }>(item: Item, name: string): Item => {
    const key = keys.find((each) => sameName(each, name));
    if (key === undefined) return item;
    strays.delete(key);
    return { ...item, note: notes[key] };
  };
  return {
    tables: tables.map((table) => ({
      ...noted(table, table.name),
      columns: table.columns.map((column) => noted(column, `${table.name}.${column.name}`)),
    })),
    strays: [...strays],
  };
}
