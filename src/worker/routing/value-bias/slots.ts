import { branchesOf, formsOf, hasType } from "../../../shared/json-schema/flatten.js";
import {
  isJsonObject,
  type JsonSchema,
  listOf,
  propertiesOf,
} from "../../../shared/json-schema/json-schema.js";
import { numbersIn } from "../../../shared/text/numbers.js";
import {
  isCapitalized,
  isFunctionWord,
  keywordOf,
  keywordsOf,
  spellOut,
  type Word,
  wordsOf,
} from "../../../shared/text/words.js";
import type { Example } from "../../toolkit/tool.js";
import { MAX_CLUE_LENGTH } from "../clues.js";
import type { Field, Profile } from "../profile.js";

export type Kind = "text" | "number" | "boolean" | "option" | "texts" | "numbers" | "options" | "other";

/** What a field's schema and its tool's examples say of the values that it takes. */
export interface Slot {
  field: Field;
  kind: Kind;
  isWhole: boolean;
  options: unknown[];
  fallback: unknown;
  /** Its description as it stands, and in lower case with its format. */
  written: string;
  description: string;
  /** The keywords of its name, and the others of its description. */
  named: Set<string>;
  described: Set<string>;
  /** What its name makes it, such as a place or a year. */
  roles: string[];
  /** Absent when the tool has no examples. */
  fromExamples: FromExamples | undefined;
}

const ROLES = Object.entries({
  place: /\b(city|location|country|state|region|place|area|address|destination|origin|venue)\b/,
  name: /\b(name|title|artist|author|player|team|company|person|brand|user)\b/,
  kind: /\b(type|kind|category|genre|style|method|mode|format|class|status)\b/,
  unit: /\b(units?|currency|language)\b/,
  date: /\b(date|day|time)\b/,
  year: /\b(year|season)\b/,
  length: /\b(years|days|months|nights|hours|minutes|duration|period|term|time)\b/,
  start: /\b(start|from|origin|source|initial|min|minimum|lower|first|1|a)\b/,
  end: /\b(end|to|destination|target|final|max|maximum|upper|second|2|b)\b/,
  money: /\b(price|cost|amount|budget|principal|investment|income|value|total)\b/,
  rate: /\b(rate|percent|percentage|probability|ratio|level)\b/,
  count: /\b(num|number|count|quantity|limit|size|n)\b/,
  code: /\b(id|code|key|symbol|url|path|file|email)\b/,
});

const made = new WeakMap<Profile, Slot[]>();

export function slotsOf(profile: Profile): Slot[] {
  const slots =
    made.get(profile) ?? profile.fields.map((field) => slotOf(field, profile.schema, profile.examples));
  made.set(profile, slots);
  return slots;
}

function slotOf(field: Field, schema: JsonSchema, examples: readonly Example[]): Slot {
  const property =
    formsOf(schema)
      .map((form) => propertiesOf(form)[field.name])
      .find(isJsonObject) ?? {};
  const own = branchesOf(property).find((branch) => branch.type !== "null") ?? {};
  const isList = hasType(own, "array");
  const item = isList ? (isJsonObject(own.items) ? own.items : {}) : own;
  const description = String(property.description ?? "").slice(0, 1000);
  const name = wordsOf(spellOut(field.name).replace(/(\p{L})(\d)/gu, "$1 $2"))
    .map(({ folded }) => folded)
    .join(" ");
  const named = keywordsOf(name);
  // A one-letter name is a word of the request as it stands, as in "a = 3".
  if (name.length <= 2) named.add(name);
  return {
    field,
    kind: kindOf(item, isList, field),
    isWhole: !hasType(item, "number"),
    options: listOf(item.enum),
    fallback: property.default,
    written: description,
    description: `${description} ${item.format ?? ""}`.toLowerCase(),
    named,
    described: new Set([...keywordsOf(description)].filter((keyword) => !named.has(keyword))),
    roles: ROLES.flatMap(([role, pattern]) => (pattern.test(name) ? role : [])),
    fromExamples: examples.length > 0 ? learnFromExamples(field.name, examples) : undefined,
  };
}

function kindOf(item: JsonSchema, isList: boolean, { takesSpan }: Field): Kind {
  if (Array.isArray(item.enum)) return isList ? "options" : "option";
  if ("const" in item) return "other";
  if (hasType(item, "string") && takesSpan) return isList ? "texts" : "text";
  if (hasType(item, "number", "integer")) return isList ? "numbers" : "number";
  return hasType(item, "boolean") && !isList ? "boolean" : "other";
}

/** What a tool's examples show of one field. Words are folded, and "" stands for either end of a request. */
export interface FromExamples {
  examples: number;
  /** How many of them give the field a value. */
  uses: number;
  /** Its values as runs of words, and each word of them. */
  values: Set<string>;
  words: Set<string>;
  /** How often each word, and each pair, came just before a value, and each word just after. */
  before: Map<string, number>;
  after: Map<string, number>;
  shapes: Map<string, number>;
  lengths: number[];
  /** The words of the examples that are in no value of any field. */
  wording: Set<string>;
  /** The value, if any, that each request was given. */
  given: Map<string, unknown>;
  /** Values that were not copied, each with the words that only requests for that value have. */
  inferred: { value: unknown; cues: string[] }[];
}

export function shapeOf(words: readonly Word[]): string {
  if (words.every(({ text }) => /^\d/.test(text))) return "digits";
  if (words.some(({ text }) => /\d/.test(text))) return "mixed";
  if (words.every(({ text }) => /^\p{Lu}{2,}$/u.test(text))) return "capitals";
  if (words.every(isCapitalized)) return "name";
  return words.some(isCapitalized) ? "partName" : "lower";
}

export function phraseOf(words: readonly Word[]): string {
  return words.map(({ folded }) => folded).join(" ");
}

/** The same for requests that differ only in case, spacing and their last punctuation. */
export function requestKeyOf(text: string): string {
  return text
    .toLowerCase()
    .replace(/\s+/g, " ")
    .replace(/^ |[ .?!]{1,4}$/g, "");
}

function learnFromExamples(name: string, examples: readonly Example[]): FromExamples {
  const fromExamples: FromExamples = {
    examples: examples.length,
    uses: examples.filter(({ input }) => input[name] !== undefined).length,
    values: new Set(),
    words: new Set(),
    before: new Map(),
    after: new Map(),
    shapes: new Map(),
    lengths: [],
    wording: new Set(),
    given: new Map(examples.map((example) => [requestKeyOf(example.query), example.input[name]])),
    inferred: inferredValues(name, examples),
  };
  const count = (counts: Map<string, number>, key: string) => counts.set(key, (counts.get(key) ?? 0) + 1);
  for (const { words, runs } of examples.map(readExample)) {
    for (const [index, { folded }] of words.entries())
      if (!runs.some(({ first, end }) => first <= index && index < end)) fromExamples.wording.add(folded);
    for (const { first, end } of runs.filter(({ field }) => field === name)) {
      const run = words.slice(first, end);
      fromExamples.values.add(phraseOf(run));
      for (const { folded } of run) fromExamples.words.add(folded);
      count(fromExamples.before, words[first - 1]?.folded ?? "");
      if (first > 1) count(fromExamples.before, phraseOf(words.slice(first - 2, first)));
      count(fromExamples.after, words[end]?.folded ?? "");
      count(fromExamples.shapes, shapeOf(run));
      fromExamples.lengths.push(run.length);
    }
  }
  return fromExamples;
}

function inferredValues(name: string, examples: readonly Example[]): FromExamples["inferred"] {
  const spare = examples.map((example) => {
    const { words, runs } = readExample(example);
    const isSpare = (word: Word, index: number) =>
      !isFunctionWord(word) && !runs.some(({ first, end }) => first <= index && index < end);
    const isCopied = runs.some(({ field }) => field === name);
    return { value: example.input[name], isCopied, keywords: words.filter(isSpare).map(keywordOf) };
  });
  const valuesWith = new Map<string, Set<unknown>>();
  for (const { value, keywords } of spare)
    for (const keyword of keywords)
      valuesWith.set(keyword, (valuesWith.get(keyword) ?? new Set()).add(value));
  return spare.flatMap(({ value, isCopied, keywords }) => {
    if (value === undefined || isCopied) return [];
    return { value, cues: keywords.filter((keyword) => valuesWith.get(keyword)?.size === 1) };
  });
}

type Reading = { words: Word[]; runs: { field: string; first: number; end: number }[] };
const readings = new WeakMap<Example, Reading>();

/** Where in an example's request each of its values stands. */
function readExample(example: Example): Reading {
  const known = readings.get(example);
  if (known) return known;
  const query = example.query.slice(0, MAX_CLUE_LENGTH);
  const words = wordsOf(query);
  const runs = Object.entries(example.input).flatMap(([field, given]) =>
    [given].flat().flatMap((value) => {
      if (typeof value === "number") {
        const place = numbersIn(query).find((number) => number.value === value);
        const first = words.findIndex(({ end }) => place && end > place.start);
        return place ? { field, first, end: words.findLastIndex(({ start }) => start < place.end) + 1 } : [];
      }
      const sought = typeof value === "string" ? wordsOf(value.slice(0, 200)) : [];
      const first = words.findIndex((_, at) =>
        sought.every(({ folded }, index) => words[at + index]?.folded === folded),
      );
      return sought.length > 0 && first !== -1 ? { field, first, end: first + sought.length } : [];
    }),
  );
  readings.set(example, { words, runs });
  return { words, runs };
}
