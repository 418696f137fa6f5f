import { ErrandError } from "../../shared/errors.js";
import { flatten, merge } from "./flatten.js";
import {
  choice,
  EMPTY,
  type Grammar,
  literal,
  NEVER,
  repeat,
  rule,
  sequence,
  weightedChoice,
} from "./grammar.js";
import { isJsonObject, type JsonSchema, listOf, propertiesOf, TEXT_GRAMMAR } from "./json-schema.js";
import {
  ANY_VALUE,
  BOOLEAN,
  commaSeparated,
  formatJson,
  INTEGER,
  NULL,
  NUMBER,
  spanOf,
  string,
} from "./json-text.js";
import { quoted } from "./quoted.js";

const ALL_TYPES = ["string", "number", "boolean", "null", "array", "object"];

type Compile = (schema: unknown) => Grammar;

/**
 * The grammar of the JSON that `root` allows, with properties in the schema's order. It admits every
 * valid value. Patterns, formats, numeric bounds and the like are left to validation.
 */
export function compileSchema(root: JsonSchema): Grammar {
  const compiled = new Map<unknown, Grammar>();

  const compile: Compile = (schema) => {
    if (schema === undefined || schema === true) return ANY_VALUE;
    if (schema === false) return NEVER;
    if (!isJsonObject(schema))
      throw invalid(`A schema is an object or a boolean, not ${formatJson(schema)}.`);
    const known = compiled.get(schema);
    if (known) return known;
    compiled.set(
      schema,
      rule(() => compiled.get(schema) ?? NEVER),
    );
    const grammar = compileUnion(flatten(root, schema), []);
    compiled.set(schema, grammar);
    return grammar;
  };

  const compileUnion = (schema: JsonSchema, enclosing: unknown[]): Grammar => {
    const { anyOf, oneOf, ...shared } = schema;
    const branches = anyOf ?? oneOf;
    if (!Array.isArray(branches)) return compileValue(schema, compile);
    // A union that is a branch of itself adds no value to the ones that it has.
    if (enclosing.includes(branches)) return NEVER;
    return weightedChoice(
      branches.map((branch) => ({
        grammar: compileUnion(merge(shared, flatten(root, branch)), [...enclosing, branches]),
        bonus: bonusOf(branch),
      })),
    );
  };

  const grammar = compile(root);
  if (grammar === NEVER) throw invalid("No value can satisfy this schema.");
  return grammar;
}

function compileValue(schema: JsonSchema, compile: Compile): Grammar {
  if (isJsonObject(schema.not) && Object.keys(schema.not).length === 0) return NEVER;
  if ("const" in schema) return literal(formatJson(schema.const));
  if (Array.isArray(schema.enum)) return choice(schema.enum.map((value) => literal(formatJson(value))));
  if (typeof schema["x-span-of"] === "string") return spanOf(schema["x-span-of"]);
  const types = schema.type === undefined ? ALL_TYPES : [schema.type].flat();
  return choice(types.map((type) => compileType(type, schema, compile)));
}

function compileType(type: unknown, schema: JsonSchema, compile: Compile): Grammar {
  switch (type) {
    case "string":
      if (schema[TEXT_GRAMMAR]) return quoted(schema[TEXT_GRAMMAR]);
      return string(count(schema.minLength, 0), count(schema.maxLength, Infinity));
    case "number":
      return NUMBER;
    case "integer":
      return INTEGER;
    case "boolean":
      return BOOLEAN;
    case "null":
      return NULL;
    case "array":
      return compileArray(schema, compile);
    case "object":
      return compileObject(schema, compile);
    default:
      throw invalid(`${formatJson(type)} is not a type. Use one of: integer, ${ALL_TYPES.join(", ")}.`);
  }
}

function compileArray(schema: JsonSchema, compile: Compile): Grammar {
  // Drafts before 2020-12 spell a tuple as an array of `items`.
  const [leading, others] = Array.isArray(schema.items)
    ? [schema.items, schema.additionalItems]
    : [listOf(schema.prefixItems), schema.items];
  const min = count(schema.minItems, 0);
  const max = count(schema.maxItems, Infinity);
  if (min > max) return NEVER;
  const fixed = leading.slice(0, max).map(compile);
  if (fixed.length === 0) return sequence("[", commaSeparated(compile(others), min, max), "]");

  const tail = repeat(sequence(", ", compile(others)), Math.max(0, min - fixed.length), max - fixed.length);
  const items = fixed.reduceRight(
    (rest, item, index) =>
      choice([sequence(index === 0 ? "" : ", ", item, rest), index < min ? NEVER : EMPTY]),
    tail,
  );
  return sequence("[", items, "]");
}

function compileObject(schema: JsonSchema, compile: Compile): Grammar {
  const required = new Set(listOf(schema.required).map(String));
  const others = schema.patternProperties === undefined ? schema.additionalProperties : true;
  const properties = new Map(Object.entries(propertiesOf(schema)));
  for (const name of required) if (!properties.has(name)) properties.set(name, others);

  const key = isJsonObject(schema.propertyNames) ? schema.propertyNames : {};
  const extra = sequence(compileValue({ ...key, type: "string" }, compile), ": ", compile(others));
  // Two grammars for the remaining properties, because only the first one written has no comma.
  let asFirst = commaSeparated(extra);
  let asLater = repeat(sequence(", ", extra));
  for (const [name, property] of [...properties].reverse()) {
    const onward = sequence(`${JSON.stringify(name)}: `, compile(property), asLater);
    const writeOrSkip = (write: Grammar, skip: Grammar) =>
      weightedChoice([
        { grammar: write, bonus: bonusOf(property) },
        { grammar: required.has(name) ? NEVER : skip, bonus: 0 },
      ]);
    asFirst = writeOrSkip(onward, asFirst);
    asLater = writeOrSkip(sequence(", ", onward), asLater);
  }
  return sequence("{", asFirst, "}");
}

function bonusOf(schema: unknown): number {
  const bonus = isJsonObject(schema) ? schema["x-bonus"] : 0;
  return typeof bonus === "number" && Number.isFinite(bonus) ? bonus : 0;
}

function count(value: unknown, fallback: number): number {
  return typeof value === "number" && Number.isInteger(value) && value >= 0 ? value : fallback;
}

function invalid(message: string): ErrandError {
  return new ErrandError("invalid_schema", message);
}
