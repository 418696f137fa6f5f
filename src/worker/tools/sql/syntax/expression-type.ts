import { sameName } from "../../../toolkit/sql/names.js";
import { isSymbol, isWord } from "../../../toolkit/sql/tokens.js";
import { shorten } from "../../../toolkit/wording.js";
import { affinityOf, type Catalog, type Column, findNamed } from "../catalog.js";
import { type Node, readExpression, readScopes, type Scope, type Source } from "./syntax.js";

/** What an expression yields, and so what a parameter that meets it should be. */
export type ExpressionType = { label?: string } & (
  | { kind: "column"; column: Column; letterCase?: "lower" | "upper" }
  | { kind: "text"; format?: string }
  | { kind: "integer" | "number" | "count" | "boolean" }
  /** A number that is written as text of a fixed width, as `strftime('%m', …)` gives it. */
  | { kind: "digits"; width: number }
);

export type ComputedType = Exclude<ExpressionType, { kind: "column" }>;

export const DAY_FORMAT = "YYYY-MM-DD";
const TIME_FORMAT = "YYYY-MM-DD HH:MM:SS";
const MAX_LABEL_LENGTH = 300;
/** Without it, a chain of common tables that each use the last one twice would take exponential time. */
const typesInSources = new WeakMap<Source, Map<string, ExpressionType | undefined>>();

const words = (list: string) => new Set(list.split(" "));
/** Functions whose result is one of their arguments. */
export const SELECTING = words("coalesce ifnull nullif min max least greatest");
/** Functions whose result is their first argument, tidied. */
export const TIDYING = words("lower upper trim ltrim rtrim");
export const NUMERIC = words(
  "sum total avg abs round ceil ceiling floor sqrt pow power mod ln log exp median",
);
export const DATED = words("date datetime time julianday unixepoch");
const WHOLE = words(
  "count length instr unixepoch row_number rank dense_rank ntile json_array_length char_length cardinality year quarter month day hour datediff timestampdiff",
);
const TEXTUAL = words(
  "substr substring replace printf format concat concat_ws group_concat hex typeof to_char date_format string_agg split_part",
);
const DATE_FORMATS = new Map([
  ["date", DAY_FORMAT],
  ["curdate", DAY_FORMAT],
  ["current_date", DAY_FORMAT],
  ["datetime", TIME_FORMAT],
  ["time", "HH:MM:SS"],
]);
const DATE_PARTS = new Map(
  Object.entries({
    "%Y": ["year", "YYYY"],
    "%m": ["month", "MM"],
    "%d": ["day of the month", "DD"],
    "%H": ["hour", "HH"],
    "%M": ["minute", "MM"],
    "%S": ["second", "SS"],
    "%W": ["week", "WW"],
    "%j": ["day of the year", "DDD"],
    "%w": ["weekday (0 is Sunday)", "D"],
  } as const),
);

export function typeOf(nodes: Node[], scope: Scope, catalog: Catalog): ExpressionType | undefined {
  const expression = readExpression(nodes);
  const typesOf = (operands: Node[][]) => operands.map((operand) => typeOf(operand, scope, catalog));
  switch (expression.kind) {
    case "column":
      if (nodes.length === 1 && isWord(nodes[0], "CURRENT_DATE")) return { kind: "text", format: DAY_FORMAT };
      return typeOfName(expression.qualifier, expression.name, scope, catalog);
    case "literal":
      return { kind: expression.token.kind === "string" ? "text" : "number" };
    case "arithmetic":
      if (expression.operands.some(isInterval))
        return { kind: "text", format: TIME_FORMAT, label: mostTelling(typesOf(expression.operands))?.label };
      return { kind: "number", label: labelOf(typesOf(expression.operands), "a value computed from") };
    case "concatenation":
      return { kind: "text", label: labelOf(typesOf(expression.operands), "text made of") };
    case "choice":
      return mostTelling(typesOf(expression.operands));
    case "cast":
      return typeOfCast(expression.type, typeOf(expression.operand, scope, catalog));
    case "call":
      return typeOfCall(expression.name, expression.operands, typesOf(expression.operands));
    case "query": {
      const [query] = readScopes(expression.nodes, catalog, scope);
      return typeOfOutput(query.outputs[0], query, catalog);
    }
    default:
      return undefined;
  }
}

export function isInterval(nodes: Node[]): boolean {
  const expression = readExpression(nodes);
  return expression.kind === "interval" || (expression.kind === "cast" && /^interval/i.test(expression.type));
}

/** Whether it is a date with no time. */
export function isDay(type: ExpressionType | undefined): boolean {
  return type?.kind === "column"
    ? type.column.type === "date"
    : type?.kind === "text" && type.format === DAY_FORMAT;
}

function mostTelling(types: (ExpressionType | undefined)[]): ExpressionType | undefined {
  return types.find((type) => type?.label) ?? types.find((type) => type);
}

function labelOf(types: (ExpressionType | undefined)[], lead: string): string | undefined {
  const labels = types.flatMap((type) => type?.label ?? []);
  return labels.length > 0 ? shorten(`${lead} ${labels.join(" and ")}`, MAX_LABEL_LENGTH) : undefined;
}

export function typeOfCast(type: string, operand?: ExpressionType): ComputedType {
  const label = operand?.label;
  if (/^date$/i.test(type)) return { kind: "text", format: DAY_FORMAT, label };
  if (/^(timestamp|datetime)/i.test(type)) return { kind: "text", format: TIME_FORMAT, label };
  if (/^bool/i.test(type)) return { kind: "boolean", label };
  if (affinityOf({ type }) === "integer" || /signed/i.test(type)) return { kind: "integer", label };
  return { kind: /real|floa|doub|num|dec|money/i.test(type) ? "number" : "text", label };
}

function typeOfCall(
  name: string,
  operands: Node[][],
  types: (ExpressionType | undefined)[],
): ExpressionType | undefined {
  const [first] = types;
  const label = labelOf([mostTelling(types)], `the ${name} of`);
  if (SELECTING.has(name)) return mostTelling(types);
  if (TIDYING.has(name)) {
    if (first?.kind !== "column") return { kind: "text", label: first?.label };
    return name === "lower" || name === "upper" ? { ...first, letterCase: name } : first;
  }
  if (name === "strftime") return typeOfStrftime(operands[0]?.[0], types[1]?.label);
  if (name === "date_trunc") return { kind: "text", format: TIME_FORMAT, label: types[1]?.label };
  if (name === "extract" || name === "date_part") {
    const part = operands[0]?.[0];
    const what = part && "text" in part ? part.text.toLowerCase() : "part";
    return {
      kind: "number",
      label: `the ${what} of ${types[1]?.label ?? "a date"}`,
    };
  }
  if (DATE_FORMATS.has(name)) return { kind: "text", format: DATE_FORMATS.get(name), label: first?.label };
  if (WHOLE.has(name)) return { kind: "integer", label: label ?? `the ${name.replaceAll("_", " ")}` };
  if (NUMERIC.has(name) || name === "julianday") return { kind: "number", label };
  return TEXTUAL.has(name) ? { kind: "text", label } : undefined;
}

function typeOfStrftime(pattern: Node | undefined, label = "a date"): ExpressionType {
  if (pattern?.kind !== "string") return { kind: "text", label };
  const part = DATE_PARTS.get(pattern.text);
  if (part) return { kind: "digits", width: part[1].length, label: `the ${part[0]} of ${label}` };
  return {
    kind: "text",
    label,
    format: pattern.text.replace(/%./g, (code) => DATE_PARTS.get(code)?.[1] ?? code),
  };
}

/** Looks a name up as SQLite does: in the FROM clause, then among the aliases, then further out. */
function typeOfName(
  qualifier: string | undefined,
  name: string,
  scope: Scope,
  catalog: Catalog,
): ExpressionType | undefined {
  for (const source of scope.sources) {
    if (qualifier !== undefined && !sameName(source.name, qualifier)) continue;
    const type = typeInSource(source, name, catalog);
    if (type) return type;
  }
  const alias = qualifier === undefined ? findNamed(scope.outputs, name) : undefined;
  return (
    typeOfOutput(alias, scope, catalog) ?? (scope.outer && typeOfName(qualifier, name, scope.outer, catalog))
  );
}

export function typeInSource(source: Source, name: string, catalog: Catalog): ExpressionType | undefined {
  const known = typesInSources.get(source) ?? new Map<string, ExpressionType | undefined>();
  typesInSources.set(source, known);
  if (!known.has(name)) known.set(name, findInSource(source, name, catalog));
  return known.get(name);
}

function findInSource(source: Source, name: string, catalog: Catalog): ExpressionType | undefined {
  if ("relation" in source) {
    const column = findNamed(source.relation.columns, name);
    if (column) return { kind: "column", column, label: `${column.table}.${column.name}` };
    return sameName(name, "rowid") ? { kind: "integer", label: `${source.relation.name}.rowid` } : undefined;
  }
  const { query, columnNames } = source;
  const output =
    columnNames.length > 0
      ? query.outputs[columnNames.findIndex((columnName) => sameName(columnName, name))]
      : findNamed(query.outputs, name);
  if (output) return typeOfOutput(output, query, catalog);
  const selectsAll = query.outputs.some(({ nodes }) => isSymbol(nodes.at(-1), "*"));
  return selectsAll ? typeOfName(undefined, name, query, catalog) : undefined;
}

function typeOfOutput(output: Scope["outputs"][number] | undefined, scope: Scope, catalog: Catalog) {
  // Without the aliases, `price * 2 AS price` cannot lead back to itself.
  return output && typeOf(output.nodes, { ...scope, outputs: [] }, catalog);
}
