import { ErrandError, messageOf } from "../errors.js";
import { isLongNumber } from "../json.js";
import { HOLDS, isJsonObject, type JsonSchema, listOf } from "./json-schema.js";
import { toJavaScriptPattern } from "./pattern-dialects.js";

const TYPES: unknown[] = ["string", "number", "integer", "boolean", "null", "array", "object"];

type Shape = [expected: string, fits: (value: unknown) => boolean];

const isNames = (value: unknown) => Array.isArray(value) && value.every((name) => typeof name === "string");
const ANYTHING: Shape = ["anything", () => true];
const TEXT: Shape = ["text", (value) => typeof value === "string"];
const NUMBER: Shape = ["a number", Number.isFinite];
const COUNT: Shape = ["a whole number from 0", (value) => Number.isInteger(value) && Number(value) >= 0];
const LIST: Shape = ["a list", Array.isArray];
const HOLDERS = { one: ANYTHING, list: LIST, named: ["an object", isJsonObject] satisfies Shape };

const all = (keywords: string, shape: Shape) => keywords.split(" ").map((name) => [name, shape] as const);

const SHAPES = new Map<string, Shape>([
  ...[...HOLDS].map(([keyword, held]) => [keyword, HOLDERS[held]] as const),
  ...all("const default examples title description deprecated readOnly writeOnly", ANYTHING),
  ...all("pattern format contentMediaType contentEncoding", TEXT),
  ...all("minimum maximum exclusiveMinimum exclusiveMaximum", NUMBER),
  ...all("minLength maxLength minItems maxItems minProperties maxProperties minContains maxContains", COUNT),
  ["type", ["a type or a list of types", (value) => [value].flat().length > 0]],
  ["enum", LIST],
  ["multipleOf", ["a number above 0", (value) => Number.isFinite(value) && Number(value) > 0]],
  ["uniqueItems", ["true or false", (value) => typeof value === "boolean"]],
  ["required", ["a list of the names of an object's properties", isNames]],
  [
    "dependentRequired",
    ["an object of lists of names", (value) => isJsonObject(value) && Object.values(value).every(isNames)],
  ],
]);

/**
 * A schema's own keywords as draft 2020-12 spells them, checked. Its subschemas stay as they are. References,
 * identifiers and unknown keywords are left out, except plain values under `x-`.
 */
export function keywordsOf(schema: JsonSchema, place: string): JsonSchema {
  const own = upgrade(schema);
  for (const [keyword, value] of Object.entries(own)) {
    const shape = SHAPES.get(keyword);
    const isKept = shape !== undefined || (keyword.startsWith("x-") && typeof value !== "object");
    if (!isKept || value === undefined || keyword === "$defs") delete own[keyword];
    else if (shape && !shape[1](value))
      throw refusal(keyword, place, `must be ${shape[0]}, not ${show(value)}`);
  }
  for (const type of "type" in own ? [own.type].flat() : []) {
    if (!TYPES.includes(type)) throw unknownType(type, place);
  }
  if (typeof own.pattern === "string") own.pattern = readPattern("pattern", own.pattern, place);
  if (isJsonObject(own.patternProperties)) {
    const members = new Map<string, unknown>();
    for (const [given, member] of Object.entries(own.patternProperties)) {
      let pattern = readPattern("patternProperties", given, place);
      // Two spellings of one pattern each keep their schema.
      while (members.has(pattern)) pattern = `(?:${pattern})`;
      members.set(pattern, member);
    }
    own.patternProperties = Object.fromEntries(members);
  }
  return own;
}

export function unknownType(type: unknown, place: string): ErrandError {
  return refusal("type", place, `is unknown: ${show(type)} is not a type. Use one of: ${TYPES.join(", ")}`);
}

function readPattern(keyword: string, pattern: string, place: string): string {
  try {
    return toJavaScriptPattern(pattern);
  } catch (error) {
    throw refusal(
      keyword,
      place,
      `cannot be used as a regular expression: ${show(pattern)} (${messageOf(error)})`,
    );
  }
}

/** No older spelling means anything else in a later draft, so `$schema`, which is often wrong, is not asked. */
function upgrade(schema: JsonSchema): JsonSchema {
  const own = { ...schema };
  // Such as the bounds of a 64-bit integer, which arrive as decimal strings.
  for (const [keyword, value] of Object.entries(own)) {
    if (!/^(min|max|exclusive|multipleOf)/.test(keyword) || typeof value !== "string") continue;
    if (isLongNumber(value))
      own[keyword] = Math.max(-Number.MAX_VALUE, Math.min(Number(value), Number.MAX_VALUE));
  }
  if (Array.isArray(own.items)) {
    own.prefixItems = own.items;
    own.items = own.additionalItems;
  }
  for (const [exclusive, inclusive] of [
    ["exclusiveMinimum", "minimum"],
    ["exclusiveMaximum", "maximum"],
  ] as const) {
    if (own[exclusive] === false) delete own[exclusive];
    if (own[exclusive] !== true) continue;
    own[exclusive] = own[inclusive];
    delete own[inclusive];
  }
  if (isJsonObject(own.dependencies)) {
    const entries = Object.entries(own.dependencies);
    const lists = entries.filter(([, needs]) => Array.isArray(needs));
    const schemas = entries.filter(([, needs]) => !Array.isArray(needs));
    if (lists.length > 0) own.dependentRequired ??= Object.fromEntries(lists);
    if (schemas.length > 0) own.dependentSchemas ??= Object.fromEntries(schemas);
  }
  if (Array.isArray(own.required)) own.required = [...new Set(own.required)];
  for (const keyword of ["allOf", "prefixItems", "enum", "anyOf", "oneOf"]) {
    if (!Array.isArray(own[keyword]) || listOf(own[keyword]).length > 0) continue;
    delete own[keyword];
    if (keyword !== "allOf" && keyword !== "prefixItems") own.not = {};
  }
  return own;
}

const MAX_SHOWN_LENGTH = 120;

/** `place` is the JSON pointer of the schema that has `keyword`. */
export function refusal(keyword: string, place: string, problem: string): ErrandError {
  return new ErrandError("invalid_schema", `"${keyword}" at ${shorten(place)} ${problem}.`);
}

export function placeOf(parent: string, ...keys: (string | number)[]): string {
  return [parent, ...keys.map((key) => String(key).replaceAll("~", "~0").replaceAll("/", "~1"))].join("/");
}

export function show(value: unknown): string {
  return shorten(JSON.stringify(value) ?? String(value));
}

function shorten(text: string): string {
  return text.length > MAX_SHOWN_LENGTH ? `${text.slice(0, MAX_SHOWN_LENGTH)}…` : text;
}
