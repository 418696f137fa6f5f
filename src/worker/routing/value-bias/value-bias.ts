import { hasType } from "../../../shared/json-schema/forms.js";
import type { JsonSchema } from "../../../shared/json-schema/json-schema.js";
import { mapSubschemas } from "../../../shared/json-schema/subschemas.js";
import type { KnownValues, Mention } from "../../../shared/text/known-values.js";
import { wordsOf } from "../../../shared/text/words.js";
import type { Callable } from "../../prompt/call-format.js";
import type { Clues } from "../clues.js";
import type { Field, Profile } from "../profile.js";
import { guessesFor } from "./guesses.js";

// Bonuses over a value that the model makes up, in nats, for values within a list or an object.
const MENTIONED = 10;
const RELATED = 9;
const OUTDONE = 6;
const NUMBER = 7;
const SPAN = 4;
/** A run of the request's words may break any of these. */
const BOUNDS = ["enum", "pattern", "format", "maxLength"];

/** A logit bias toward the values that the request gives, for a tiny model. The schema admits the same inputs. */
export function withValueBias(profile: Profile, clues: Clues): Pick<Callable, "input" | "guesses"> {
  // The values at the start of a long text are no likelier than those that were not read.
  if (clues.isPartial) return { input: profile.schema };
  let isRecursive = false;

  /** `depth` is 0 for the input and 1 for a field's own value, which the guesses are about. */
  const bias = (schema: JsonSchema, field: Field | undefined, depth: number): JsonSchema => {
    if ("const" in schema || schema.contentMediaType !== undefined) return schema;
    const branches = [schema.anyOf, schema.oneOf, schema.allOf].flat();
    const plain = mapSubschemas(schema, (subschema, name) => {
      if (branches.includes(subschema)) return bias(subschema, field, depth);
      if (name === undefined) return bias(subschema, field, 2);
      return bias(
        subschema,
        depth === 0 ? profile.fields.find((each) => each.name === name) : undefined,
        depth + 1,
      );
    });
    isRecursive ||= schema.$ref === "#";
    const preferred = depth > 1 ? innerPreferences(schema, profile.known.get(schema), field, clues) : [];
    return preferred.length === 0 ? plain : { anyOf: [...preferred, plain] };
  };

  const input = bias(profile.schema, undefined, 0);
  // The guesses are for the input itself, not for each part of it that has the same form.
  return { input, guesses: isRecursive ? undefined : guessesFor(profile, clues) };
}

function innerPreferences(
  schema: JsonSchema,
  known: KnownValues | undefined,
  field: Field | undefined,
  clues: Clues,
): JsonSchema[] {
  const mentions = (known ? clues.mentions(known) : []).map((mention) => ({
    const: mention.value,
    "x-bonus": clues.isOutdone(mention) ? OUTDONE : mention.same ? MENTIONED : RELATED,
  }));
  const numbers = clues.numbers
    .filter(
      ({ value }) => hasType(schema, "number") || (hasType(schema, "integer") && Number.isInteger(value)),
    )
    .filter(({ value }) => !Array.isArray(schema.enum) || schema.enum.includes(value))
    .filter(({ value }) => isWithinBounds(value, schema))
    .map(({ value }) => ({ const: value, "x-bonus": NUMBER }));
  const isBounded = BOUNDS.some((keyword) => keyword in schema);
  const takesSpan = field?.takesSpan && hasType(schema, "string") && !isBounded;
  return [...mentions, ...numbers, ...(takesSpan ? [{ "x-span-of": clues.text, "x-bonus": SPAN }] : [])];
}

function isWithinBounds(
  value: number,
  { minimum, maximum, exclusiveMinimum, exclusiveMaximum }: JsonSchema,
): boolean {
  const [low, high] = [Number(minimum ?? -Infinity), Number(maximum ?? Infinity)];
  return (
    value >= low &&
    value <= high &&
    value > Number(exclusiveMinimum ?? -Infinity) &&
    value < Number(exclusiveMaximum ?? Infinity)
  );
}

/** Gives a value that the model copied from the request the case, accents and punctuation of a known one. */
export function respell(
  input: Record<string, unknown>,
  { fields }: Profile,
  clues: Clues,
): Record<string, unknown> {
  const spell = (value: unknown, known: readonly KnownValues[]): unknown => {
    if (Array.isArray(value)) return value.map((item) => spell(item, known));
    if (typeof value !== "string" || known.some((values) => values.has(value))) return value;
    const mentions = known.flatMap((values) => clues.mentions(values));
    const isMeant = (mention: Mention) =>
      mention.same && clues.textAt(mention) === value && lettersOf(mention.value) === lettersOf(value);
    return mentions.find(isMeant)?.value ?? value;
  };
  return Object.fromEntries(
    Object.entries(input).map(([name, value]) => [
      name,
      spell(value, fields.find((field) => field.name === name)?.known ?? []),
    ]),
  );
}

/** The same for "AC/DC" and "acdc", but not for "V1.5" and "V15", nor for "William" and "Williams". */
function lettersOf(text: string): string {
  const words = wordsOf(text).map(({ folded }) => folded);
  return words.join(" ").replace(/(?<!\d) | (?!\d)/g, "");
}
