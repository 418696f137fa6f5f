// The structured form's filters, sort keys and aggregations, written for the types of a server's columns.
import type { Dialect } from "../../../toolkit/sql/names.js";
import type { Column } from "../catalog.js";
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
import { kindOf } from "./column-types.js";
import { compare } from "./comparison.js";

export class TypedColumns implements ColumnWriter {
  readonly warnings = new Set<string>();
  readonly #isPostgres: boolean;

  constructor(readonly dialect: Dialect) {
    this.#isPostgres = dialect === "PostgreSQL";
  }

  async filter(column: Column, operator: string, values: SqlValue[]): Promise<Clause> {
    const subject = { sql: qualify(column, this.dialect), column, dialect: this.dialect };
    const bindings: SqlValue[] = [];
    const put = (text: string) => {
      bindings.push(text);
      return "?";
    };
    const sql = operator.endsWith("like")
      ? this.#like(subject.sql, put(String(values[0]).replaceAll("\\", "\\\\")))
      : testsOf(operator, values)
          .map(([relation, operands]) => compare(subject, relation, operands, put))
          .join(" AND ");
    return { sql: isNegating(operator) ? `NOT (${sql})` : sql, bindings };
  }

  async flag(column: Column, isEqual: boolean, value: boolean): Promise<Clause> {
    const kind = kindOf(column);
    return kind === "text" || kind === "enum"
      ? spelledFlag(this.#asText(qualify(column, this.dialect)), isEqual, value)
      : this.filter(column, isEqual ? "=" : "!=", [BigInt(value)]);
  }

  async order({ sql, isDescending, mayBeNull }: SortKey): Promise<string> {
    // Only where it is needed, since a plain index does not serve such an order.
    const nulls = this.#isPostgres && mayBeNull ? ` NULLS ${isDescending ? "LAST" : "FIRST"}` : "";
    return sql + (isDescending ? " DESC" : "") + nulls;
  }

  async aggregate(name: "sum" | "avg" | "min" | "max", column: Column): Promise<string | undefined> {
    const kind = kindOf(column);
    const own = qualify(column, this.dialect);
    const picks = name === "min" || name === "max";
    if (this.#isPostgres && picks && kind === "boolean")
      return `bool_${name === "min" ? "and" : "or"}(${own})`;
    if (this.#isPostgres && picks && kind === "uuid") return `${name}(${this.#asText(own)})`;
    const sql = this.#isPostgres && kind === "boolean" ? `CAST(${own} AS integer)` : own;
    // A server's own average is a decimal, with 4 more digits in MySQL and with too many for a number in PostgreSQL.
    if (name === "avg" && ["integer", "decimal", "boolean"].includes(kind))
      return `CAST(sum(${sql}) AS ${this.#isPostgres ? "double precision" : "DOUBLE"}) / count(${own})`;
    return `${name}(${sql})`;
  }

  #like(sql: string, pattern: string): string {
    const text = this.#asText(sql);
    return this.#isPostgres ? `${text} ILIKE ${pattern}` : `lower(${text}) LIKE lower(${pattern})`;
  }

  #asText(sql: string): string {
    return `CAST(${sql} AS ${this.#isPostgres ? "text" : "CHAR"})`;
  }
}
