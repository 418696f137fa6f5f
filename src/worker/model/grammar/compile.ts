import { ErrandError } from "../../../shared/errors.js";
import { flatten, resolveReference } from "../../../shared/json-schema/flatten.js";
import {
  bonusOf,
  isJsonObject,
  type JsonSchema,
  listOf,
  propertiesOf,
} from "../../../shared/json-schema/json-schema.js";
import { show } from "../../../shared/json-schema/refusal.js";
import type { Guesses } from "./assignment.js";
import { type Compile, compileValue } from "./compile-value.js";
import { endlessAmong } from "./dead-ends.js";
import { type Grammar, NEVER, rule, weightedChoice } from "./grammar.js";
import { Intersections } from "./intersect.js";
import { ANY_VALUE } from "./json-text.js";
import { unsatisfiable } from "./unsatisfiable.js";

/** Counted in the keywords and properties that joining schemas has copied. */
const WORK = { exact: 20_000, most: 200_000 };
const ANNOTATION = /^(\$defs|title|description|default|examples|deprecated|readOnly|writeOnly|x-bonus)$/;

/**
 * The grammar of the JSON that `root` allows, with properties in the schema's order. It admits every valid value
 * and has no dead end. `root` is draft 2020-12 with JSON pointers for references, as `normalise` gives it.
 */
export function compileSchema(root: JsonSchema, guesses?: Guesses): Grammar {
  try {
    return new Compilation(root, guesses).run();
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
    return compileValue(schema, this.#compile, this.#guesses.get(schema.properties));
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
