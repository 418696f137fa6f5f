import { formatJson } from "../../../shared/json.js";
import { admitsAnything } from "../../../shared/json-schema/flatten.js";
import {
  bonusOf,
  countOf,
  isJsonObject,
  type JsonSchema,
  listOf,
  propertiesOf,
} from "../../../shared/json-schema/json-schema.js";
import { unknownType } from "../../../shared/json-schema/keywords.js";
import { isListedNumber } from "../../../shared/json-schema/long-numbers.js";
import { complement, type Range } from "../../../shared/json-schema/pattern-syntax.js";
import { assignment, type Guesses } from "./assignment.js";
import {
  characters,
  choice,
  EMPTY,
  type Grammar,
  lazy,
  literal,
  NEVER,
  repeat,
  sequence,
  weightedChoice,
} from "./grammar.js";
import { BOOLEAN, commaSeparated, ESCAPE, NULL, STRING_CHARACTER, spanOf, string } from "./json-text.js";
import { compileNumber } from "./numbers.js";
import { UNESCAPED } from "./quoted.js";
import { compileString } from "./strings.js";

const ALL_TYPES = ["string", "number", "boolean", "null", "array", "object"];

export type Compile = (schema: unknown) => Grammar;

/** A tool's lists of values outlive the schema of one request. */
const enums = new WeakMap<unknown[], { types: string; grammar: Grammar }>();

/** A schema that has no `$ref`, `allOf` or union of its own. */
export function compileValue(
  schema: JsonSchema,
  compile: Compile,
  guesses?: Guesses,
  uriLength?: number,
): Grammar {
  if (admitsAnything(schema.not)) return NEVER;
  const types = schema.type === undefined ? ALL_TYPES : [schema.type].flat();
  if ("const" in schema) return literals([schema.const], types);
  if (Array.isArray(schema.enum)) return compileEnum(schema.enum, types);
  if (typeof schema["x-span-of"] === "string") return spanOf(schema["x-span-of"]);
  return choice(
    types.map((type) =>
      type === "object"
        ? compileObject(schema, compile, guesses)
        : compileType(type, schema, compile, uriLength),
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
  return choice(
    values.map((value) =>
      isListedNumber(value, types) ? literal(value) : fits(value) ? literal(formatJson(value)) : NEVER,
    ),
  );
}

function typeOf(value: unknown): string {
  if (isJsonObject(value)) return "object";
  return Array.isArray(value) ? "array" : value === null ? "null" : typeof value;
}

function compileType(type: unknown, schema: JsonSchema, compile: Compile, uriLength?: number): Grammar {
  switch (type) {
    case "string":
      return compileString(schema, uriLength);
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

/** The listed properties in order, then any others that the schema allows. */
function compileObject(schema: JsonSchema, compile: Compile, guesses: Guesses | undefined): Grammar {
  const required = new Set(listOf(schema.required).map(String));
  const properties = new Map(Object.entries(propertiesOf(schema)));
  const unlisted = schema.patternProperties === undefined ? schema.additionalProperties : true;
  for (const name of required) if (!properties.has(name)) properties.set(name, unlisted);

  const members = [...properties].map(([name, property]) => ({
    name,
    value: compile(property),
    isRequired: required.has(name),
    bonus: bonusOf(property),
    guessed: guesses?.fields.get(name),
  }));
  const other = otherMember(schema, [...properties.keys()], compile);
  const min = Math.max(0, countOf(schema.minProperties, 0) - members.length);
  const max = countOf(schema.maxProperties, Infinity) - required.size;
  const rest = (isFirst: boolean) =>
    isFirst ? commaSeparated(other, min, max) : repeat(sequence(", ", other), min, max);

  if (guesses) return sequence("{", assignment(members, rest), "}");

  // Two grammars for the remaining properties, because only the first one written has no comma.
  let [asFirst, asLater] = [rest(true), rest(false)];
  for (const { name, value, isRequired, bonus } of members.toReversed()) {
    const onward = sequence(`${JSON.stringify(name)}: `, value, asLater);
    const writeOrSkip = (write: Grammar, skip: Grammar) =>
      weightedChoice([
        { grammar: write, bonus },
        { grammar: isRequired ? NEVER : skip, bonus: 0 },
      ]);
    asFirst = writeOrSkip(onward, asFirst);
    asLater = writeOrSkip(sequence(", ", onward), asLater);
  }
  return sequence("{", asFirst, "}");
}

/** A key that is not listed, and its value. */
function otherMember(schema: JsonSchema, listed: string[], compile: Compile): Grammar {
  const patterns = isJsonObject(schema.patternProperties) ? schema.patternProperties : {};
  const patterned = Object.entries(patterns).map(([pattern, value]) =>
    sequence(compileString({ pattern }), ": ", compile(value)),
  );
  const value = compile(schema.additionalProperties);
  const key = value === NEVER ? NEVER : otherKey(schema.propertyNames, listed, compile);
  return choice([...patterned, sequence(key, ": ", value)]);
}

function otherKey(names: unknown, listed: string[], compile: Compile): Grammar {
  if (names === false) return NEVER;
  if (!isJsonObject(names) || Object.keys(names).every((keyword) => keyword === "type"))
    return stringOtherThan(listed);
  if (!Array.isArray(names.enum)) return compile({ allOf: [names], type: "string" });
  const taken = new Set<unknown>(listed);
  return compile({ type: "string", enum: names.enum.filter((name) => !taken.has(name)) });
}

const REST = repeat(STRING_CHARACTER);
const otherThan = (endings: readonly string[]) => lazy(() => branch(endings));

/** A JSON string that is none of `names`, unless it has an escape. Only the paths that a text takes are built. */
function stringOtherThan(names: readonly string[]): Grammar {
  return names.length === 0 ? string() : sequence('"', otherThan(names), '"');
}

function branch(endings: readonly string[]): Grammar {
  const byFirst = new Map<number, string[]>();
  for (const ending of endings) {
    const point = ending.codePointAt(0) ?? -1;
    if (!UNESCAPED.some(([first, last]) => first <= point && point <= last)) continue;
    const group = byFirst.get(point) ?? [];
    group.push(ending.slice(point > 0xffff ? 2 : 1));
    byFirst.set(point, group);
  }
  const taken = [...byFirst.keys()].map((point): Range => [point, point]);
  return choice([
    endings.includes("") ? NEVER : EMPTY,
    sequence(choice([characters(...complement([...complement(UNESCAPED), ...taken])), ESCAPE]), REST),
    ...[...byFirst].map(([point, rests]) => sequence(characters([point, point]), otherThan(rests))),
  ]);
}
