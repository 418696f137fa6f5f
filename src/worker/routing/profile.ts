import { branchesOf, formsOf, hasType } from "../../shared/json-schema/flatten.js";
import {
  type JsonSchema,
  listOf,
  mapSubschemas,
  propertiesOf,
} from "../../shared/json-schema/json-schema.js";
import { KnownValues } from "../../shared/text/known-values.js";
import { keywordsOf, spellOut, wordsOf } from "../../shared/text/words.js";
import { inputSchemaOf } from "../model/grammar/input-schema.js";
import type { ShownTool } from "../prompt/opening.js";
import type { Example, Offer, Tool } from "../toolkit/tool.js";
import { withFieldNames } from "./clues.js";

/** A top-level property of a tool's input. */
export interface Field {
  name: string;
  /** Whether every form of the input needs it. */
  required: boolean;
  takesNumber: boolean;
  /** Whether it takes text that the model is free to make up, such as SQL or a message. */
  takesProse: boolean;
  /** Whether its text has a `format` or a `pattern`. */
  isFormatted: boolean;
  /** Whether its text is usually lifted from the request. */
  takesSpan: boolean;
  known: KnownValues[];
  /** The value that the examples give it when their request names none, if they agree. */
  unspoken: unknown;
}

/** What routing needs to know of a tool, worked out once. */
export interface Profile extends ShownTool {
  tool: Tool;
  fields: Field[];
  /** For each part of `schema` that has `enum` or `examples`. */
  known: Map<JsonSchema, KnownValues>;
  /** Known values, such as a file's columns, that only parts deep within its input take. */
  innerNames: KnownValues[];
  /** Its name, description and examples, with field names in place of the examples' values. */
  phrases: string[];
  /** Of its phrases and field names. */
  keywords: Set<string>;
  /** Those, and the keywords of its instructions. */
  vocabulary: Set<string>;
  /** Whether its examples differ in kind and not just in values. */
  isVaried: boolean;
  /** Its examples' requests, with field names for known values. */
  patterns: string[];
  form: Offer["form"];
}

const MAX_STANDING_EXAMPLES = 10;
/** A longer value is not looked for in its request, since it would make too large a pattern. */
const MAX_VALUE_LENGTH = 1000;

const NOTHING_LEARNED: readonly Example[] = [];

export function profileOf(tool: Tool, offer: Offer = {}, learned: readonly Example[] = []): Profile {
  const schema = inputSchemaOf({ name: tool.name, inputSchema: offer.inputSchema ?? tool.inputSchema });
  const own = (offer.examples ?? tool.examples ?? []) as Example[];
  const examples = [...own, ...learned];
  const instructions = offer.instructions ?? tool.instructions;
  const known = new Map<JsonSchema, KnownValues>();
  const index = (part: JsonSchema): JsonSchema => {
    const values = listOf(part.enum ?? part.examples).filter((value) => typeof value === "string");
    if (values.length > 0 && part.contentMediaType === undefined) known.set(part, new KnownValues(values));
    return mapSubschemas(part, index);
  };
  index(schema);

  const forms = formsOf(schema);
  const names = new Set(forms.flatMap((form) => Object.keys(propertiesOf(form))));
  const fields = [...names].map((name): Field => {
    const parts = forms.flatMap((form) => partsOf(propertiesOf(form)[name]));
    const texts = parts.filter((part) => hasType(part, "string") && !part.enum && !("const" in part));
    const values = parts.flatMap((part) => known.get(part) ?? []);
    const takesSpan = texts.some((part) => isCopied(part, name, examples));
    return {
      name,
      required: forms.every((form) => listOf(form.required).includes(name)),
      takesNumber: parts.some((part) => hasType(part, "number", "integer")),
      takesProse: texts.length > 0 && !takesSpan,
      isFormatted: texts.some(isFormatted),
      takesSpan,
      known: values,
      unspoken: unspokenValue(name, values, examples),
    };
  });

  const wordings = [
    tool.description,
    spellOut(tool.name),
    ...examples.map((example) => withoutValues(example, tool)),
  ];
  // A request's values give way to field names only where they are known, so the others are compared as they stand.
  const open = fields.filter((field) => field.known.length === 0).map(({ name }) => name);
  const asWritten = examples.map((example) => withoutValues(example, tool, open));
  const keywords = keywordsOf([...wordings, ...names].join(" "));
  const phrases = [...new Set([...wordings, ...asWritten])];
  const vocabulary = new Set([...keywords, ...keywordsOf(instructions ?? "")]);
  const isInner = ([part, values]: [JsonSchema, KnownValues]) =>
    part.examples !== undefined && !fields.some((field) => field.known.includes(values));
  const innerNames = [...known].filter(isInner).map(([, values]) => values);
  return {
    tool,
    schema,
    instructions,
    form: offer.form,
    examples,
    standing: Math.min(own.length, MAX_STANDING_EXAMPLES),
    fields,
    known,
    innerNames,
    phrases,
    keywords,
    vocabulary,
    isVaried: forms.length > 1 || fields.some(({ takesProse }) => takesProse),
    patterns: examples.map(({ query }) => patternOf(query, fields)),
  };
}

/** A request with the name of a field in place of each known value that it mentions. */
export function patternOf(text: string, fields: readonly Field[]): string {
  const words = wordsOf(text);
  const places = fields.flatMap((field) =>
    field.known.flatMap((known) => known.mentionsIn(text, words).map((mention) => ({ ...mention, field }))),
  );
  return withFieldNames(text, places);
}

function unspokenValue(name: string, known: readonly KnownValues[], examples: readonly Example[]): unknown {
  const silent = examples.filter(({ query }) =>
    known.every((values) => values.mentionsIn(query, wordsOf(query)).length === 0),
  );
  const values = new Set(silent.map(({ input }) => input[name]));
  const [value] = values;
  const isCopy =
    typeof value !== "string" ||
    silent.some(({ query }) => query.toLowerCase().includes(value.toLowerCase()));
  return values.size === 1 && !isCopy ? value : undefined;
}

/** The schemas of the plain values that a property holds, alone or in a list. */
function partsOf(property: unknown): JsonSchema[] {
  if (typeof property !== "object" || property === null) return [];
  return branchesOf(property as JsonSchema).flatMap((branch) =>
    hasType(branch, "array") ? partsOf(branch.items) : [branch],
  );
}

function isFormatted({ format, pattern }: JsonSchema): boolean {
  return format !== undefined || pattern !== undefined;
}

function isCopied(part: JsonSchema, name: string, examples: Example[]): boolean {
  if (part.contentMediaType !== undefined) return false;
  if (part.examples !== undefined) return true;
  const copied = examples.flatMap(({ query, input }) =>
    [input[name]]
      .flat()
      .flatMap((value) =>
        typeof value === "string" ? query.toLowerCase().includes(value.toLowerCase()) : [],
      ),
  );
  // With no example to go by, a field with a format of its own is more likely worked out than copied.
  if (copied.length === 0) return !isFormatted(part);
  return copied.filter(Boolean).length * 2 > copied.length;
}

function withoutValues({ query, input }: Example, { description }: Tool, kept: string[] = []): string {
  const described = keywordsOf(description);
  let text = query;
  for (const [name, value] of Object.entries(input)) {
    if (kept.includes(name) || typeof value !== "string" || value.length > MAX_VALUE_LENGTH) continue;
    if ([...keywordsOf(value)].every((keyword) => described.has(keyword))) continue;
    const escaped = value.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&");
    text = text.replace(new RegExp(`(?<![\\p{L}\\p{N}])${escaped}(?![\\p{L}\\p{N}])`, "iu"), () =>
      spellOut(name),
    );
  }
  return text;
}

/** A tool's profile, worked out once for as long as the tool, its offer and its learned examples live. */
export class Profiles {
  readonly #profiles = new WeakMap<Tool, WeakMap<Tool | Offer, WeakMap<readonly Example[], Profile>>>();

  of(tool: Tool, learned = NOTHING_LEARNED, offer?: Offer): Profile {
    // Two tools may share an offer.
    const byOffer = this.#profiles.get(tool) ?? new WeakMap();
    const byLearned = byOffer.get(offer ?? tool) ?? new WeakMap();
    this.#profiles.set(tool, byOffer.set(offer ?? tool, byLearned));
    const profile = byLearned.get(learned) ?? {
      ...profileOf(tool, offer, learned),
      // What a tool is for does not change with its names.
      ...(offer && { phrases: this.of(tool, learned).phrases }),
    };
    byLearned.set(learned, profile);
    return profile;
  }
}
