import { formatJson } from "../../../shared/json.js";
import { admitsAnything } from "../../../shared/json-schema/flatten.js";
import { countOf, isJsonObject, type JsonSchema, listOf } from "../../../shared/json-schema/json-schema.js";
import { unknownType } from "../../../shared/json-schema/keywords.js";
import type { Guesses } from "./assignment.js";
import { compileObject } from "./compile-object.js";
import { choice, EMPTY, type Grammar, literal, NEVER, repeat, sequence } from "./grammar.js";
import { BOOLEAN, commaSeparated, NULL, spanOf } from "./json-text.js";
import { compileNumber } from "./numbers.js";
import { compileString } from "./strings.js";

const ALL_TYPES = ["string", "number", "boolean", "null", "array", "object"];

export type Compile = (schema: unknown) => Grammar;

/** A tool's lists of values outlive the schema of one request. */
const enums = new WeakMap<unknown[], { types: string; grammar: Grammar }>();

/** A schema that has no `$ref`, `allOf` or union of its own. */
export function compileValue(schema: JsonSchema, compile: Compile, guesses?: Guesses): Grammar {
  if (admitsAnything(schema.not)) return NEVER;
  const types = schema.type === undefined ? ALL_TYPES : [schema.type].flat();
  if ("const" in schema) return literals([schema.const], types);
  if (Array.isArray(schema.enum)) return compileEnum(schema.enum, types);
  if (typeof schema["x-span-of"] === "string") return spanOf(schema["x-span-of"]);
  return choice(
    types.map((type) =>
      type === "object" ? compileObject(schema, compile, guesses) : compileType(type, schema, compile),
    ),
  );
}

function compileEnum(values: unknown[], types: unknown[]): Grammar {
  const known = enums.get(values);
  if (known?.types === String(types)) return known.grammar;
  const grammar = literals(values, types);
  enums.set(values, { types: String(types), grammar });
  return grammar;
}

function literals(values: unknown[], types: unknown[]): Grammar {
  const fits = (value: unknown) =>
    types.includes(typeOf(value)) || (Number.isInteger(value) && types.includes("integer"));
  return choice(values.filter(fits).map((value) => literal(formatJson(value))));
}

function typeOf(value: unknown): string {
  if (isJsonObject(value)) return "object";
  return Array.isArray(value) ? "array" : value === null ? "null" : typeof value;
}

function compileType(type: unknown, schema: JsonSchema, compile: Compile): Grammar {
  switch (type) {
    case "string":
      return compileString(schema);
    case "number":
    case "integer":
      return compileNumber(schema, type === "integer");
    case "boolean":
      return BOOLEAN;
    case "null":
      return NULL;
    case "array":
      return compileArray(schema, compile);
    default:
      throw unknownType(type, "an inner schema");
  }
}

function compileArray(schema: JsonSchema, compile: Compile): Grammar {
  const min = countOf(schema.minItems, 0);
  const max = countOf(schema.maxItems, Infinity);
  if (min > max) return NEVER;
  const fixed = listOf(schema.prefixItems).slice(0, max).map(compile);
  const other = compile(schema.items);
  if (fixed.length === 0) return sequence("[", commaSeparated(other, min, max), "]");

  const tail = repeat(sequence(", ", other), Math.max(0, min - fixed.length), max - fixed.length);
  const items = fixed.reduceRight(
    (rest, item, index) =>
      choice([sequence(index === 0 ? "" : ", ", item, rest), index < min ? NEVER : EMPTY]),
    tail,
  );
  return sequence("[", items, "]");
}
