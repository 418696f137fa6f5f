// Finds the tables that a request needs in a schema that is too large to show, and those that join them.
import { keywordsOf } from "../../../shared/text/words.js";
import type { TableFacts } from "./table-facts.js";

/** What a word of the request counts for, by where a table has it. */
const WEIGHTS = { name: 3, column: 1.5, note: 0.7, value: 2 };
/** For a word within a name that has no breaks, as "price" is in `dailyprice`. */
const WITHIN = 0.8;
const LEAST_WITHIN_LENGTH = 4;
/** A word that a chosen table has explained counts this much for the next. */
const EXPLAINED = 0.3;
/** What a table counts for that joins none of those chosen. */
const APART = 0.3;
/** A name that more tables have says nothing of which belong together. */
const MAX_SHARING = 5;
const MAX_JOINS = 3;
/** So many of the likeliest tables are each tried as the first. */
const STARTS = 12;
const MAX_LEADING = 4;

/** They say what to do with the data more often than what it is. */
const OPERATIONS = keywordsOf(
  "average count current day first group highest join last lowest month name number order past ratio result return sum top total week year",
);

export interface Search {
  query: string;
  /** Text that counts for less, such as an earlier request or the meaning of a term. */
  background: string;
  /** For each stored value that the request mentions, the tables that hold it. */
  holders: TableFacts[][];
}

/** For each thing that the request says, how strongly each table has it. */
type Evidence = Map<TableFacts, number>[];

export class TableSearch {
  readonly #byWord = new Map<string, Map<TableFacts, number>>();
  readonly #neighbours = new Map<TableFacts, Set<TableFacts>>();

  constructor(private readonly tables: readonly TableFacts[]) {
    for (const table of tables) {
      this.#neighbours.set(table, new Set());
      const name = keywordsOf(table.path?.[1] ?? table.name);
      // `orders` is more about orders than `orders_archive` is.
      this.#index(table, name, WEIGHTS.name / Math.sqrt(name.size));
      this.#index(table, keywordsOf(`${table.path?.[0] ?? ""} ${table.note ?? ""}`), WEIGHTS.column);
      for (const column of table.columns) {
        this.#index(
          table,
          keywordsOf(column.name),
          column.references?.length ? WEIGHTS.note : WEIGHTS.column,
        );
        this.#index(table, keywordsOf(column.note ?? ""), WEIGHTS.note);
      }
    }
    this.#link();
  }

  /** The likeliest first: those that explain the request together, what joins them, and then their neighbours and rivals. */
  rank(search: Search): TableFacts[] {
    const evidence = this.#evidenceFor(search);
    const scores = new Map<TableFacts, number>();
    for (const [table, weight] of evidence.flatMap((each) => [...each]))
      scores.set(table, (scores.get(table) ?? 0) + weight);
    const byScore = (one: TableFacts, other: TableFacts) => (scores.get(other) ?? 0) - (scores.get(one) ?? 0);
    const likeliest = [...scores.keys()].sort(byScore);
    const groups = likeliest
      .slice(0, STARTS)
      .map((start) => this.#grow(start, evidence, likeliest))
      .sort((one, other) => other.score - one.score);
    const [best] = groups;
    if (!best) return [];

    const neighbours = [...new Set(best.joined.flatMap((table) => [...(this.#neighbours.get(table) ?? [])]))]
      .filter((table) => !best.joined.includes(table))
      .sort(byScore);
    const rivals = [...new Set(groups.flatMap(({ tables }) => tables))].filter(
      (table) => !best.joined.includes(table),
    );
    // In turns, since either may hold what the request says in other words.
    const others = [...neighbours, ...rivals].flatMap((_, index) =>
      [rivals[index] ?? [], neighbours[index] ?? []].flat(),
    );
    return [...new Set([...best.joined, ...others])];
  }

  /** Adds the table that explains most of what is left, again and again, with the tables that lead to it. */
  #grow(start: TableFacts, evidence: Evidence, candidates: TableFacts[]) {
    const tables = [start];
    const explained = evidence.map((each) => each.get(start) ?? 0);
    let score = explained.reduce((sum, weight) => sum + weight, 0);
    for (let count = 1; count < MAX_LEADING; count++) {
      const paths = this.#pathsFrom(tables);
      const gainOf = (table: TableFacts) => {
        const gains = evidence.map((each, index) =>
          Math.max(0, (each.get(table) ?? 0) - (1 - EXPLAINED) * (explained[index] ?? 0)),
        );
        const path = paths.get(table);
        return gains.reduce((sum, gain) => sum + gain, 0) * (path ? 0.85 ** (path.length - 1) : APART);
      };
      const [next] = candidates
        .filter((table) => !tables.includes(table))
        .map((table) => ({ table, gain: gainOf(table) }))
        .sort((one, other) => other.gain - one.gain);
      if (!next || next.gain < 0.08 * score) break;
      score += next.gain;
      tables.push(...(paths.get(next.table) ?? [next.table]));
      for (const [index, each] of evidence.entries())
        explained[index] = Math.max(explained[index] ?? 0, each.get(next.table) ?? 0);
    }
    const reached = this.#pathsFrom([start]);
    return { tables, joined: tables.filter((table) => reached.has(table)), score };
  }

  /** The shortest chain of joins from some tables to each other that is near. */
  #pathsFrom(starts: TableFacts[]): Map<TableFacts, TableFacts[]> {
    const paths = new Map(starts.map((table): [TableFacts, TableFacts[]] => [table, []]));
    for (const [table, path] of paths) {
      if (path.length === MAX_JOINS) break;
      for (const other of this.#neighbours.get(table) ?? [])
        if (!paths.has(other)) paths.set(other, [...path, other]);
    }
    return paths;
  }

  #evidenceFor({ query, background, holders }: Search): Evidence {
    const said = keywordsOf(query);
    const weighed = (found: Map<TableFacts, number>, share: number) => {
      const rarity = Math.log(1 + this.tables.length / found.size);
      return new Map([...found].map(([table, weight]) => [table, weight * rarity * share]));
    };
    return [
      ...[...new Set([...said, ...keywordsOf(background)])].map((word) =>
        weighed(this.#find(word), (said.has(word) ? 1 : 0.5) * (OPERATIONS.has(word) ? 0.5 : 1)),
      ),
      ...holders.map((tables) => weighed(new Map(tables.map((table) => [table, WEIGHTS.value])), 1)),
    ];
  }

  #find(word: string): Map<TableFacts, number> {
    const found = new Map(this.#byWord.get(word));
    if (word.length < LEAST_WITHIN_LENGTH) return found;
    for (const [other, tables] of this.#byWord) {
      // A name may also be the start of a word, as `dept` or `diag` is.
      const isRelated =
        other.includes(word) || (other.length >= LEAST_WITHIN_LENGTH && word.startsWith(other));
      if (!isRelated) continue;
      for (const [table, weight] of tables)
        found.set(table, Math.max(found.get(table) ?? 0, weight * WITHIN));
    }
    return found;
  }

  #index(table: TableFacts, words: Set<string>, weight: number): void {
    for (const word of words) {
      const tables = this.#byWord.get(word) ?? new Map<TableFacts, number>();
      this.#byWord.set(word, tables.set(table, Math.max(tables.get(table) ?? 0, weight)));
    }
  }

  /** By foreign keys, and by the names of columns that few tables have. */
  #link(): void {
    const join = (one: TableFacts, other: TableFacts | undefined) => {
      if (!other || other === one) return;
      this.#neighbours.get(one)?.add(other);
      this.#neighbours.get(other)?.add(one);
    };
    const byName = new Map(this.tables.map((table) => [table.name, table]));
    const byColumn = new Map<string, TableFacts[]>();
    for (const table of this.tables) {
      for (const { name, references = [] } of table.columns) {
        for (const reference of references) join(table, byName.get(reference.table));
        if (references.length === 0 && /.(id|key|code|name|no)$/i.test(name))
          byColumn.set(name, [...(byColumn.get(name) ?? []), table]);
      }
    }
    for (const sharing of byColumn.values())
      if (sharing.length <= MAX_SHARING)
        for (const one of sharing) for (const other of sharing) join(one, other);
  }
}
