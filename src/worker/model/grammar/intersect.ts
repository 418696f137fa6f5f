import { merge } from "../../../shared/json-schema/flatten.js";
import {
  isJsonObject,
  type JsonSchema,
  listOf,
  propertiesOf,
} from "../../../shared/json-schema/json-schema.js";

const LOWER_BOUNDS = ["minimum", "exclusiveMinimum", "minLength", "minItems", "minProperties"];
const UPPER_BOUNDS = ["maximum", "exclusiveMaximum", "maxLength", "maxItems", "maxProperties"];

/** Joins schemas that one value must satisfy. What they say of the same property or item is joined in turn. */
export class Intersections {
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
