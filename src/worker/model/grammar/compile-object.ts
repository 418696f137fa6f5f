import {
  bonusOf,
  countOf,
  isJsonObject,
  type JsonSchema,
  listOf,
  propertiesOf,
} from "../../../shared/json-schema/json-schema.js";
import { assignment, type Guesses } from "./assignment.js";
import type { Compile } from "./compile-value.js";
import { choice, type Grammar, NEVER, repeat, sequence, weightedChoice } from "./grammar.js";
import { commaSeparated } from "./json-text.js";
import { stringOtherThan } from "./other-keys.js";
import { compileString } from "./strings.js";

/** The listed properties in order, then any others that the schema allows. */
export function compileObject(schema: JsonSchema, compile: Compile, guesses: Guesses | undefined): Grammar {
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
