// The structured form's filters, sort keys and aggregations, written for the way that SQLite stores their columns.
import { affinityOf, type Column } from "../catalog.js";
import type { Sources } from "../changes.js";
import type { SqlValue } from "../driver.js";
import {
  type Clause,
  type ColumnWriter,
  isNegating,
  qualify,
  type SortKey,
  spelledFlag,
  testsOf,
} from "../general/column-writer.js";
import { hasCaseBeyondAscii } from "../stored-values.js";
import { compare, numberOf, type Subject, sortKey, unclearDates } from "./comparison.js";
import { ignoresCase } from "./storage.js";

export class StoredColumns implements ColumnWriter {
  readonly dialect = "SQLite";
  readonly warnings = new Set<string>();

  constructor(private readonly sources: Sources) {}

  async filter(column: Column, operator: string, values: SqlValue[]): Promise<Clause | undefined> {
    const not = isNegating(operator) ? "NOT " : "";
    const isPattern = operator.endsWith("like");
    const tests = testsOf(operator, values);
    if (tests[0]?.[0] === "in" && values.some(hasCaseBeyondAscii)) {
      if (!isPattern && !(await ignoresCase(this.sources.database, column))) return undefined;
      const folded = values.map(() => "errand_fold(?)").join(", ");
      return {
        sql: `errand_fold(${qualify(column, this.dialect)}) ${not}${isPattern ? "LIKE" : "IN"} (${folded})`,
        bindings: values,
      };
    }
    if (isPattern || values.every((value) => !/\d/.test(String(value)))) return undefined;

    const subject = await this.#subject(column);
    const conditions = tests.map(([each, operands]) => compare(subject, each, operands));
    if (conditions.every((condition) => condition === undefined)) return undefined;
    if (tests[0]?.[0] !== "in") this.#noteStrays(subject);
    const sql = tests.map(([each], index) => conditions[index] ?? `${subject.sql} ${each} ?`).join(" AND ");
    // Text that is no number or time is unequal to every one, though errand's functions make it null.
    return {
      sql: not ? `(${subject.sql} IS NOT NULL AND (${sql}) IS NOT 1)` : sql,
      bindings: tests.flatMap(([, operands], index) => (conditions[index] ? [] : operands)),
    };
  }

  /** For `true` and `false`, which SQLite takes for 1 and 0 even where the column spells them out. */
  async flag(column: Column, isEqual: boolean, value: boolean) {
    const { sql, storage } = await this.#subject(column);
    if (storage.kind !== "text" && !(storage.kind === "numbers" && storage.strays === "text"))
      return undefined;
    return spelledFlag(sql, isEqual, value);
  }

  async order({ sql, column, isDescending }: SortKey): Promise<string> {
    const key = (column && (await this.#sortKey(column, sql))) ?? sql;
    return isDescending ? `${key} DESC` : key;
  }

  async #sortKey(column: Column, sql: string): Promise<string | undefined> {
    const subject = await this.#subject(column);
    const { storage, label } = subject;
    if (storage.kind === "dates" && storage.order === "unclear") this.warnings.add(unclearDates(label));
    const key = sortKey({ sql, storage });
    if (key) this.#noteStrays(subject);
    return key;
  }

  async aggregate(name: "sum" | "avg" | "min" | "max", column: Column): Promise<string | undefined> {
    const subject = await this.#subject(column);
    const { sql, storage } = subject;
    if (name === "min" || name === "max") {
      const key = await this.#sortKey(column, sql);
      return key && `errand_${name}(${sql}, ${key})`;
    }
    if (storage.kind !== "numbers" || !storage.hasText) return undefined;
    this.#noteStrays(subject);
    return `${name}(${numberOf(sql, storage)})`;
  }

  async #subject(column: Column): Promise<Subject> {
    const storage = await this.sources.changes.storage(column);
    return {
      sql: qualify(column, this.dialect),
      label: `${column.table}.${column.name}`,
      storage,
      affinity: affinityOf(column),
    };
  }

  #noteStrays({ label, storage }: Subject): void {
    if ("strays" in storage && storage.strays === "text")
      this.warnings.add(`${label} holds ${storage.kind} and also other text, which was taken as no value.`);
  }
}
