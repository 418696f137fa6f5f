import { ErrandError } from "../../../shared/errors.js";
import { flatten, merge, resolveReference } from "../../../shared/json-schema/flatten.js";
import {
  bonusOf,
  isJsonObject,
  type JsonSchema,
  listOf,
  propertiesOf,
} from "../../../shared/json-schema/json-schema.js";
import { placeOf, show } from "../../../shared/json-schema/keywords.js";
import type { Guesses } from "./assignment.js";
import { type Compile, compileValue } from "./compile-value.js";
import { type Grammar, NEVER, rule, weightedChoice } from "./grammar.js";
import { ANY_VALUE } from "./json-text.js";

/** Counted in the keywords and properties that joining schemas has copied. */
const WORK = { exact: 20_000, most: 200_000 };
const ANNOTATION = /^(\$defs|title|description|default|examples|deprecated|readOnly|writeOnly|x-bonus)$/;

const LOWER_BOUNDS = ["minimum", "exclusiveMinimum", "minLength", "minItems", "minProperties"];
const UPPER_BOUNDS = ["maximum", "exclusiveMaximum", "maxLength", "maxItems", "maxProperties"];

const LIMITS = /^(type|enum|const|not|pattern|format|required|\w+Of|(min|max|exclusive)\w+)$/;

/**
 * The grammar of the JSON that `root` allows, with properties in the schema's order. It admits every valid value
 * and has no dead end. `root` is draft 2020-12 with JSON pointers for references, as `normalise` gives it.
 */
export function compileSchema(root: JsonSchema, guesses?: Guesses, uriLength?: number): Grammar {
  try {
    return new Compilation(root, guesses, uriLength).run();
  } catch (cause) {
    if (!(cause instanceof RangeError)) throw cause;
    throw new ErrandError("invalid_schema", 'The "$ref"s of this schema nest too deeply: use fewer.', {
      cause,
    });
  }
}

class Compilation {
  readonly #intersections = new Intersections();
  readonly #compiled = new Map<JsonSchema, Grammar>();
  /** The rules by which a schema refers to itself. */
  readonly #loops = new Map<Grammar, JsonSchema>();
  readonly #endless = new Set<JsonSchema>();
  readonly #unfinished = new Set<JsonSchema>();
  /** By the `properties` of each object that has any. Those outlast the copies that flattening makes of a schema. */
  readonly #guesses = new Map<unknown, Guesses>();
  #work = 0;

  constructor(
    private readonly root: JsonSchema,
    guesses: Guesses | undefined,
    private readonly uriLength: number | undefined,
  ) {
    if (guesses) this.#noteGuesses(resolveReference(root, guesses.at), guesses);
  }

  run(): Grammar {
    const grammar = this.#compile(this.root);
    const endless = endlessAmong(this.#loops.keys());
    if (endless.size > 0) {
      // Once more with those as NEVER, which prunes every way that leads to them.
      for (const [loop, schema] of this.#loops) if (endless.has(loop)) this.#endless.add(schema);
      this.#compiled.clear();
      this.#loops.clear();
      return this.run();
    }
    if (grammar === NEVER) throw unsatisfiable(this.root, (schema) => this.#compile(schema) === NEVER);
    return grammar;
  }

  readonly #compile: Compile = (schema) => {
    if (schema === undefined || schema === true) return ANY_VALUE;
    if (schema === false) return NEVER;
    if (!isJsonObject(schema))
      throw new ErrandError("invalid_schema", `A schema is an object or a boolean, not ${show(schema)}.`);
    if (this.#endless.has(schema)) return NEVER;
    const known = this.#compiled.get(schema);
    if (known) return known;
    if (this.#unfinished.has(schema)) {
      const loop = rule(() => this.#compiled.get(schema) ?? NEVER);
      this.#loops.set(loop, schema);
      this.#compiled.set(schema, loop);
      return loop;
    }
    this.#unfinished.add(schema);
    const grammar =
      schema.$ref !== undefined && saysOnly(schema, "$ref")
        ? this.#compile(resolveReference(this.root, schema.$ref))
        : this.#compileFlat(this.#flatten(schema), []);
    this.#unfinished.delete(schema);
    this.#compiled.set(schema, grammar);
    return grammar;
  };

  /** `oneOf` is read as `anyOf`. What stands beside a union is joined to each branch, while that stays cheap. */
  #compileFlat(schema: JsonSchema, enclosing: unknown[]): Grammar {
    const keyword = schema.anyOf ? "anyOf" : "oneOf";
    const { [keyword]: branches, ...shared } = schema;
    if (!Array.isArray(branches)) return this.#compileValue(schema);
    const isAlone = saysOnly(schema, keyword);
    if (!isAlone && (this.#work > WORK.exact || enclosing.includes(branches)))
      return this.#compileValue(shared);
    return weightedChoice(
      branches.map((branch) => ({
        grammar: isAlone
          ? this.#compile(branch)
          : this.#compileFlat(this.#join(shared, this.#flatten(branch)), [...enclosing, branches]),
        bonus: bonusOf(branch),
      })),
    );
  }

  #compileValue(schema: JsonSchema): Grammar {
    return compileValue(schema, this.#compile, this.#guesses.get(schema.properties), this.uriLength);
  }

  #noteGuesses(schema: unknown, guesses: Guesses): void {
    if (!isJsonObject(schema)) return;
    if (schema.properties) this.#guesses.set(schema.properties, guesses);
    for (const part of [schema.anyOf, schema.oneOf, schema.allOf].flatMap(listOf))
      this.#noteGuesses(part, guesses);
  }

  #flatten(schema: unknown): JsonSchema {
    return flatten(this.root, schema, this.#join);
  }

  readonly #join = (left: JsonSchema, right: JsonSchema): JsonSchema => {
    const joined = this.#intersections.of(left, right);
    const guesses = this.#guesses.get(left.properties) ?? this.#guesses.get(right.properties);
    if (guesses) this.#guesses.set(joined.properties, guesses);
    const lists = [joined.required, joined.prefixItems, joined.enum, joined.anyOf, joined.oneOf].map(listOf);
    const names = [joined, propertiesOf(joined), joined.patternProperties ?? {}].map(Object.keys);
    this.#work += [...lists, ...names].reduce((sum, { length }) => sum + length, 1);
    if (this.#work <= WORK.most) return joined;
    throw new ErrandError(
      "invalid_schema",
      'The "allOf"s and "$ref"s of this schema combine in too many ways: write the combinations out.',
    );
  };
}

function saysOnly(schema: JsonSchema, keyword: string): boolean {
  return Object.keys(schema).every((key) => key === keyword || ANNOTATION.test(key));
}

/** Joins schemas that one value must satisfy. What they say of the same property or item is joined in turn. */
class Intersections {
  /** The same pair gives the same object, which is how a compiler sees that a recursion has come round. */
  readonly #pairs = new Map<unknown, Map<unknown, JsonSchema>>();

  /** A schema that admits at least what both admit. */
  of(left: JsonSchema, right: JsonSchema): JsonSchema {
    const joined = merge(left, right);
    const inBoth = (keyword: string) => left[keyword] !== undefined && right[keyword] !== undefined;
    for (const keyword of LOWER_BOUNDS.filter(inBoth))
      joined[keyword] = Math.max(Number(left[keyword]), Number(right[keyword]));
    for (const keyword of UPPER_BOUNDS.filter(inBoth))
      joined[keyword] = Math.min(Number(left[keyword]), Number(right[keyword]));
    if (inBoth("type")) joined.type = commonTypes([left.type].flat(), [right.type].flat());
    if (inBoth("enum")) {
      const others = new Set(listOf(left.enum));
      joined.enum = listOf(right.enum).filter((value) => Object(value) === value || others.has(value));
    }
    if (inBoth("items") && !joined.prefixItems) joined.items = this.#pair(left.items, right.items);
    if (inBoth("properties")) {
      const [ours, theirs] = [propertiesOf(left), propertiesOf(right)];
      const shared = Object.keys(theirs).filter((name) => Object.hasOwn(ours, name));
      joined.properties = {
        ...propertiesOf(joined),
        ...Object.fromEntries(shared.map((name) => [name, this.#pair(ours[name], theirs[name])])),
      };
    }
    return joined;
  }

  #pair(left: unknown, right: unknown): unknown {
    if (left === right) return left;
    const partners = this.#pairs.get(left) ?? new Map<unknown, JsonSchema>();
    const bonus = [right, left].filter(isJsonObject).find((part) => "x-bonus" in part)?.["x-bonus"];
    const pair = partners.get(right) ?? { allOf: [left, right], "x-bonus": bonus };
    this.#pairs.set(left, partners.set(right, pair));
    return pair;
  }
}

function commonTypes(left: unknown[], right: unknown[]): unknown[] {
  const covers = (types: unknown[]) => (type: unknown) =>
    types.includes(type) || (type === "integer" && types.includes("number"));
  return [...new Set([...left.filter(covers(right)), ...right.filter(covers(left))])];
}

/**
 * Those of `loops` that can never end, such as an object that requires another of itself. Any other rule is
 * taken to have a way out. It starts from all, and clears each that can end without those that remain.
 */
function endlessAmong(loops: Iterable<Grammar>): Set<Grammar> {
  const endless = new Set(loops);
  const verdicts = new Map<Grammar, boolean>();
  const canEnd = (part: Grammar): boolean => {
    if (part.kind === "rule") return !endless.has(part);
    let verdict = verdicts.get(part);
    if (verdict !== undefined) return verdict;
    if (part.kind === "sequence") verdict = part.items.every(canEnd);
    else if (part.kind === "choice") verdict = part.branches.some((branch) => canEnd(branch.grammar));
    else verdict = part.kind !== "repeat" || part.min === 0 || canEnd(part.item);
    verdicts.set(part, verdict);
    return verdict;
  };
  for (let before = Infinity; endless.size < before; verdicts.clear()) {
    before = endless.size;
    for (const loop of endless) if (loop.kind === "rule" && canEnd(loop.resolve())) endless.delete(loop);
  }
  return endless;
}

/** Names the innermost schema that is needed and that no value satisfies. */
function unsatisfiable(root: JsonSchema, isEmpty: (schema: unknown) => boolean): ErrandError {
  const seen = new Set<unknown>();
  const explain = (schema: unknown, place: string): string => {
    if (!isJsonObject(schema)) return `the value at ${place} is needed, and its schema is false`;
    if (seen.has(schema)) return `"$ref" leads back to ${place} without end`;
    seen.add(schema);
    const cause = neededBy(root, schema, place).find(([part]) => part !== undefined && isEmpty(part));
    if (cause) return explain(...cause);
    const limits = Object.entries(schema).filter(([keyword]) => LIMITS.test(keyword));
    return `nothing fits ${limits.map(([keyword, value]) => `"${keyword}": ${show(value)}`).join(", ")} at ${place}`;
  };
  return new ErrandError("invalid_schema", `No value can satisfy this schema: ${explain(root, "#")}.`);
}

function neededBy(root: JsonSchema, schema: JsonSchema, place: string): [part: unknown, place: string][] {
  const parts: [unknown, string][] = [];
  if (typeof schema.$ref === "string") parts.push([resolveReference(root, schema.$ref), schema.$ref]);
  for (const [index, part] of listOf(schema.allOf).entries())
    parts.push([part, placeOf(place, "allOf", index)]);
  const required = new Set(listOf(schema.required));
  for (const [name, part] of Object.entries(propertiesOf(schema))) {
    if (required.has(name)) parts.push([part, placeOf(place, "properties", name)]);
  }
  if (Number(schema.minItems) > 0 && !schema.prefixItems) parts.push([schema.items, placeOf(place, "items")]);
  return parts;
}
