import { keywordsOf, wordsOf } from "../../../../shared/text/words.js";
import { Literals } from "./literals.js";
import type { Field, Named, Table, Tables } from "./tables.js";
import { type Entry, highest, RARE, UNCOMMON } from "./ways.js";

/** Keeps the cost of a request bounded. What it says further on is admitted all the same. */
const MAX_QUERY_LENGTH = 1000;

/** How far one request leans toward each table, column and literal: 0 for what it names, and less for the rest. */
export class Leanings {
  readonly literals: Literals;
  /** Every column name once, for where no table is known yet. */
  readonly columns: Entry[];
  readonly #bonuses = new Map<Named, number>();

  constructor(
    readonly tables: Tables,
    request: string,
  ) {
    const query = request.slice(0, MAX_QUERY_LENGTH);
    const asked = keywordsOf(query);
    const mentioned = new Set(tables.values.mentionsIn(query, wordsOf(query)).map(({ value }) => value));
    this.literals = new Literals(query, mentioned);

    const share = (item: Named) => {
      const keywords = tables.keywords.get(item) ?? [];
      return keywords.filter((keyword) => asked.has(keyword)).length / Math.max(1, keywords.length);
    };
    const columns = new Map<string, Entry>();
    for (const table of tables.all) {
      const fields = [...table.fields.values()];
      for (const field of fields) {
        const named = field.values?.some((value) => mentioned.has(value)) ? 1 : share(field);
        this.#bonuses.set(field, UNCOMMON * (1 - named) + (field.isHidden ? RARE : 0));
      }
      const byColumns = 1 - highest(fields.map((field) => ({ bonus: this.of(field) }))) / UNCOMMON;
      const named = Math.max(share(table), byColumns / 2);
      this.#bonuses.set(table, UNCOMMON * (1 - named) + (table.isBuiltIn ? RARE : 0));
      for (const field of fields) {
        const entry = { key: field.key, spelling: field.spelling, bonus: this.of(field) + this.of(table) };
        if (entry.bonus > (columns.get(field.key)?.bonus ?? -Infinity)) columns.set(field.key, entry);
      }
    }
    this.columns = [...columns.values()];
  }

  /** What the statement itself has defined is meant to be used. */
  of(item: Table | Field): number {
    return this.#bonuses.get(item) ?? 0;
  }
}
