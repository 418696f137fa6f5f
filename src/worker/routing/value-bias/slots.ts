import { branchesOf, formsOf, hasType } from "../../../shared/json-schema/forms.js";
import {
  isJsonObject,
  type JsonSchema,
  listOf,
  propertiesOf,
} from "../../../shared/json-schema/json-schema.js";
import { keywordsOf, spellOut, wordsOf } from "../../../shared/text/words.js";
import type { Example } from "../../toolkit/tool.js";
import type { Field, Profile } from "../profile.js";
import { type Lessons, lessonsOf } from "./lessons.js";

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
  lessons: Lessons | undefined;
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
    lessons: examples.length > 0 ? lessonsOf(field.name, examples) : undefined,
  };
}

function kindOf(item: JsonSchema, isList: boolean, { takesSpan }: Field): Kind {
  if (Array.isArray(item.enum)) return isList ? "options" : "option";
  if ("const" in item) return "other";
  if (hasType(item, "string") && takesSpan) return isList ? "texts" : "text";
  if (hasType(item, "number", "integer")) return isList ? "numbers" : "number";
  return hasType(item, "boolean") && !isList ? "boolean" : "other";
}
