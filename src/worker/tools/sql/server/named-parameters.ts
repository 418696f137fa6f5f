// A server gives each parameter the type of what it meets, and PostgreSQL refuses one whose place tells none. So each
// place in a named query gets its value in the form that works there.
import { isSymbol, isWord, type Token } from "../../../toolkit/sql/tokens.js";
import type { SqlValue } from "../driver.js";
import type { ParameterTypes } from "../rules.js";
import { type Comparison, comparisonsIn, parameterIn, rewrite, sqlOf } from "../syntax/comparisons.js";
import { type Node, readExpression } from "../syntax/syntax.js";
import { type Edit, Statement } from "../syntax/terms.js";
import { kindOf } from "./column-types.js";
import { compare } from "./comparison.js";

/** PostgreSQL's functions that take any type. */
const TAKING_ANY = /^(concat(_ws)?|format|jsonb?_build_\w+|to_jsonb?|num_(non)?nulls|quote_\w+)$/;
const SQL_TYPES: Record<string, string> = { integer: "integer", number: "numeric" };

export function settleTypedParameters(
  written: Statement,
  given: Record<string, SqlValue>,
  types: ParameterTypes,
) {
  const call = new Arguments(given, types);
  const compared = written.edited(
    comparisonsIn(written).flatMap((each) => call.compare(each, written) ?? []),
  );
  const statement = new Statement(compared, written.catalog, written.dialect);
  const edits = statement.levels.flatMap(({ nodes }) =>
    nodes.flatMap((node) =>
      node.kind === "parameter" && Object.hasOwn(given, node.text.slice(1))
        ? { nodes: [node], text: call.write(node, statement) }
        : [],
    ),
  );
  return { sql: statement.edited(edits), bindings: call.bindings };
}

class Arguments {
  readonly bindings: Record<string, SqlValue> = {};
  readonly #names = new Map<unknown, string>();

  constructor(
    private readonly given: Record<string, SqlValue>,
    private readonly types: ParameterTypes,
  ) {}

  /** Where a column is compared with nothing but parameters that have values. */
  compare(comparison: Comparison, statement: Statement): Edit | undefined {
    const { tested, scope, tests, isNegated } = comparison;
    const type = statement.typeOf(tested, scope);
    if (type?.kind !== "column" || ["list", "other"].includes(kindOf(type.column))) return undefined;
    const subject = { sql: sqlOf(tested, statement), column: type.column, dialect: statement.dialect };
    const conditions = tests.map(({ relation, operands }) => {
      const values = operands.flatMap((operand) => this.#valuesOf(operand, relation === "in", isNegated));
      if (values.some((value) => value === null)) return undefined;
      return compare(subject, relation, values, (text) => this.#put(text, `${subject.sql} ${text}`));
    });
    return rewrite(comparison, conditions, statement);
  }

  /** In any other place. */
  write(parameter: Token, statement: Statement): string {
    const name = parameter.text.slice(1);
    const [value = null, type = ""] = [this.given[name], this.types.get(name)];
    const term = statement.terms.find(({ nodes }) => nodes.includes(parameter));
    const [own = [], other = []] = term?.left.includes(parameter)
      ? [term.left, term.right]
      : [term?.right, term?.left];
    if (own.length === 1 && (isWord(term?.operator, "ISNULL", "NOTNULL") || isWord(other[0], "NULL")))
      return value === null ? "NULL" : "1";
    if (typeof value === "bigint" && type === "boolean") return value ? "TRUE" : "FALSE";
    if (value !== null && typeof value !== "string" && type in SQL_TYPES) {
      // So that `:cents / 100` is no division of integers.
      const digits =
        type === "number" && typeof value === "number" ? String(value).replace(/^-?\d+$/, "$&.0") : value;
      return value < 0 ? `(${digits})` : String(digits);
    }
    if (statement.dialect === "MySQL") return this.#put(value, parameter);

    const call = statement.calls.find(({ operands }) => operands.flat().includes(parameter));
    if (value === null) {
      const isCompared = term?.operator !== undefined && own.length === 1;
      return type in SQL_TYPES && !isCompared && call?.name !== "coalesce"
        ? `CAST(NULL AS ${SQL_TYPES[type]})`
        : "NULL";
    }
    const around = statement.textOf(call?.nodes ?? own);
    const met = term && statement.typeOf(other, term.scope);
    const meetsJson =
      !isSymbol(term?.operator, "?|", "?&") &&
      (met?.kind === "column"
        ? /^jsonb?$/.test(met.column.type)
        : other.some((node) => isSymbol(node, "->", "#>")));
    const isArray = type === "array" && !meetsJson && !/^json|(::|AS)\s*json/i.test(around);
    // A call that is both selected and grouped by counts as the same only with the same parameter.
    const bound = this.#put(
      isArray ? arrayOf(JSON.parse(String(value))) : value,
      call ? `${name} ${around}` : parameter,
    );
    return call && TAKING_ANY.test(call.name) && own.length === 1 ? `CAST(${bound} AS text)` : bound;
  }

  /** Null stands for one that is not known. A list counts in `IN (:x)`, `= ANY(:x)` and `<> ALL(:x)`. */
  #valuesOf(operand: Node[], isEquality: boolean, isNegated: boolean): SqlValue[] {
    const expression = readExpression(operand);
    const isSpread = expression.kind === "call" && expression.name === (isNegated ? "all" : "any");
    const isDay = expression.kind === "cast" && /^date$/i.test(expression.type);
    const name =
      parameterIn(isSpread ? expression.operands.flat() : isDay ? expression.operand : operand) ?? "";
    const value = this.given[name] ?? null;
    if (isDay) return [/^\d{4}-\d\d-\d\d$/.test(String(value)) ? value : null];
    if (value === null || this.types.get(name) !== "array") return [isSpread ? null : value];
    const items: unknown[] = isEquality ? JSON.parse(String(value)) : [null];
    return items.map((item) => (typeof item === "object" ? null : String(item)));
  }

  #put(value: SqlValue, place: unknown): string {
    const name = this.#names.get(place) ?? `errand_${this.#names.size + 1}`;
    this.#names.set(place, name);
    this.bindings[name] = value;
    return `:${name}`;
  }
}

/** As PostgreSQL reads an array from text. */
function arrayOf(item: unknown): string {
  if (Array.isArray(item)) return `{${item.map(arrayOf)}}`;
  if (item === null) return "NULL";
  return `"${(typeof item === "object" ? JSON.stringify(item) : String(item)).replace(/["\\]/g, "\\$&")}"`;
}
