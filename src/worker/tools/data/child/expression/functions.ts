import type { Kind } from "../relation.js";

/** Operands marked `alike` are brought to one kind, `count` is a whole number, and `numeral` a number or else empty. */
type Parameter = Kind | "alike" | "count" | "numeral" | "any";

export interface Definition {
  /** The last one repeats up to `most`. */
  takes: Parameter[];
  least?: number;
  most?: number;
  /** Whether it puts its operands in order, for which text is taken as the numbers or dates that it spells. */
  isOrdering?: boolean;
  sql(...operands: string[]): string;
}

const MANY = 50;
const named = (
  name: string,
  takes: Parameter[],
  range: Pick<Definition, "least" | "most"> = {},
): Definition => ({
  takes,
  ...range,
  sql: (...operands) => `${name}(${operands.join(", ")})`,
});
const infix = (operator: string, kind: Parameter): Definition => ({
  takes: [kind, kind],
  sql: (left, right) => `${left} ${operator} ${right}`,
});
const each = (names: string, define: (name: string) => Definition) =>
  Object.fromEntries(names.split(" ").map((name) => [name, define(name)]));

const OPERATORS: Record<string, Definition> = {
  ...each("+ - *", (operator) => infix(operator, "number")),
  ...each("/ %", (operator) => ({
    takes: ["number", "number"],
    sql: (left, right) => `${left} ${operator} nullif(${right}, 0)`,
  })),
  ...each("= == != <>", (operator) => infix(operator, "alike")),
  ...each("< <= > >=", (operator) => ({ ...infix(operator, "alike"), isOrdering: true })),
  ...each("and or", (operator) => infix(operator, "boolean")),
  "||": named("concat", ["text", "text"]),
  like: infix("ILIKE", "text"),
  not: named("NOT", ["boolean"]),
  "is null": { takes: ["any"], sql: (value) => `${value} IS NULL` },
};

export const FUNCTIONS: Record<string, Definition> = {
  ...each("abs floor ceil sqrt ln log10 exp", (name) => named(name, ["number"])),
  round: named("round", ["number", "count"], { least: 1 }),
  power: named("power", ["number", "number"]),
  ...each("least greatest", (name) => ({ ...named(name, ["alike"], { most: MANY }), isOrdering: true })),
  coalesce: named("coalesce", ["alike"], { most: MANY }),
  nullif: named("nullif", ["alike", "alike"]),
  if: named("if", ["boolean", "alike", "alike"]),
  ...each("lower upper trim length", (name) => named(name, ["text"])),
  ...each("left right", (name) => named(name, ["text", "count"])),
  ...each("contains starts_with ends_with", (name) => named(name, ["text", "text"])),
  concat: named("concat", ["text"], { most: MANY }),
  replace: named("replace", ["text", "text", "text"]),
  substring: named("substring", ["text", "count", "count"], { least: 2 }),
  split_part: named("split_part", ["text", "text", "count"]),
  regexp_extract: named("regexp_extract", ["text", "text", "count"], { least: 2 }),
  ...each("year quarter month day hour minute week", (name) => named(name, ["date"])),
  weekday: named("isodow", ["date"]),
  strftime: named("strftime", ["date", "text"]),
  date: { takes: ["date"], sql: (value) => `${value}::DATE` },
  add_days: { takes: ["date", "count"], sql: (day, days) => `${day}::DATE + ${days}` },
  days_between: { takes: ["date", "date"], sql: (start, end) => `${end}::DATE - ${start}::DATE` },
  text: { takes: ["text"], sql: (value) => value },
  number: { takes: ["numeral"], sql: (value) => value },
  field: {
    takes: ["json", "text"],
    sql: (value, path) => `${value} ->> ('/' || replace(${path}, '.', '/'))`,
  },
};

export const DEFINITIONS = new Map(Object.entries({ ...OPERATORS, ...FUNCTIONS }));
