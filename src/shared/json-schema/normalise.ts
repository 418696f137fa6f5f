import { resolveReference } from "./flatten.js";
import { HOLDS, isJsonObject, type JsonSchema, listOf } from "./json-schema.js";
import { keywordsOf, placeOf, refusal, show } from "./keywords.js";

const MAX_DEPTH = 64;
const MAX_SUBSCHEMAS = 20_000;
const MAX_PATTERN_TEXT = 32_000;
/** Keywords whose schemas describe the same value as their parent does, and not a part of it. */
const IN_PLACE = ["allOf", "anyOf", "oneOf", "not", "if", "then", "else"];

/** The address of a schema that gives itself none. Nothing is ever fetched. */
const ROOT_ADDRESS = "schema://local/root";
const HOLDS_DATA = new Set(["const", "default", "enum", "examples"]);

/**
 * A schema of any draft from 04 as plain 2020-12: no identifiers, no unused definitions, and no references but
 * `#` and `#/$defs/name`. Throws `invalid_schema`, naming the keyword at fault and its place.
 */
export function normalise(root: JsonSchema): JsonSchema {
  const references = new References(root);
  const addresses = new Map<unknown, string>([[root, "#"]]);
  const definitions = new Map<string, Target>();
  const sources = new Map<unknown, string>();
  const patterns = new Set<string>();
  let [count, patternText] = [0, 0];

  const addressOf = (target: Target): string => {
    const known = addresses.get(target.schema);
    if (known) return known;
    let name = target.place.replace(/^.*\//s, "").replace(/[^\w.-]|^_+/g, "") || "schema";
    while (definitions.has(name)) name += `-${definitions.size}`;
    definitions.set(name, target);
    addresses.set(target.schema, `#/$defs/${name}`);
    return `#/$defs/${name}`;
  };

  const convert = (schema: unknown, keyword: string, place: string, depth: number): unknown => {
    if (typeof schema === "boolean") return schema;
    if (!isJsonObject(schema))
      throw refusal(
        keyword,
        place,
        `must hold a schema, which is an object or a boolean, not ${show(schema)}`,
      );
    if (depth > MAX_DEPTH) throw refusal(keyword, place, `is nested over ${MAX_DEPTH} deep: use "$ref"`);
    if (++count > MAX_SUBSCHEMAS)
      throw refusal(keyword, place, `is past the limit of ${MAX_SUBSCHEMAS} subschemas: use fewer`);

    for (const pattern of [schema.pattern, ...Object.keys(schema.patternProperties ?? {})]) {
      if (typeof pattern !== "string" || patterns.has(pattern)) continue;
      patterns.add(pattern);
      patternText += pattern.length;
      if (patternText > MAX_PATTERN_TEXT)
        throw refusal(
          "pattern",
          place,
          `is past the limit of ${MAX_PATTERN_TEXT} characters for all patterns`,
        );
    }

    const own = keywordsOf(schema, place);
    for (const [name, value] of Object.entries(own)) {
      const held = HOLDS.get(name);
      const inner = (member: unknown, ...keys: (string | number)[]) =>
        convert(member, name, placeOf(place, name, ...keys), depth + 1);
      if (held === "one") own[name] = inner(value);
      if (held === "list") own[name] = listOf(value).map((member, index) => inner(member, index));
      if (held === "named") {
        const members = Object.entries(Object(value));
        own[name] = Object.fromEntries(members.map(([key, member]) => [key, inner(member, key)]));
      }
    }
    for (const name of ["$ref", "$dynamicRef", "$recursiveRef"]) {
      if (schema[name] === undefined) continue;
      const $ref = addressOf(references.resolve(schema, name, place));
      if (own.$ref === undefined) own.$ref = $ref;
      else own.allOf = [...listOf(own.allOf), { $ref }];
      sources.set(own, place);
    }
    return schema.nullable === true ? orNull(own) : own;
  };

  const plain = convert(root, "schema", "#", 0) as JsonSchema;
  const targets = new Map<unknown, unknown>([["#", plain]]);
  const $defs: Record<string, unknown> = {};
  // Converting a definition may add more, which the loop then reaches.
  for (const [name, { schema, place }] of definitions) {
    $defs[name] = convert(schema, "$ref", place, 0);
    targets.set(`#/$defs/${name}`, $defs[name]);
  }
  refuseLoops(targets, sources);
  return definitions.size > 0 ? { ...plain, $defs } : plain;
}

/** OpenAPI's `nullable`. */
function orNull(schema: JsonSchema): JsonSchema {
  if (["const", "$ref", ...IN_PLACE].some((keyword) => keyword in schema)) {
    const { description } = schema;
    return { ...(description !== undefined && { description }), anyOf: [schema, { type: "null" }] };
  }
  if (schema.type !== undefined) schema.type = [...new Set([schema.type, "null"].flat())];
  if (Array.isArray(schema.enum)) schema.enum = [...new Set([...schema.enum, null])];
  return schema;
}

/** A validator would never return from a reference that leads back to itself without entering the value. */
function refuseLoops(targets: Map<unknown, unknown>, sources: Map<unknown, string>): void {
  const entered = new Set<unknown>();
  const cleared = new Set<unknown>();
  const visit = (schema: unknown, place: string, depth: number): void => {
    if (!isJsonObject(schema) || cleared.has(schema)) return;
    if (entered.has(schema))
      throw refusal("$ref", place, "leads back to itself: a schema may only recur in a property or an item");
    if (depth > MAX_DEPTH) throw refusal("$ref", place, `ends a chain of over ${MAX_DEPTH}: shorten it`);
    entered.add(schema);
    visit(targets.get(schema.$ref), sources.get(schema) ?? place, depth + 1);
    const parts = IN_PLACE.flatMap((keyword) => schema[keyword]);
    for (const part of [...parts, ...Object.values(schema.dependentSchemas ?? {})])
      visit(part, place, depth + 1);
    cleared.add(schema);
  };
  for (const target of targets.values()) visit(target, "#", 0);
}

export interface Target {
  schema: unknown;
  /** Its JSON pointer in the document as it was written. */
  place: string;
}

/** Finds what the references of one document point to, by JSON pointer, `$id`, `id` or anchor. */
class References {
  readonly #byAddress = new Map<string, Target & { schema: JsonSchema }>();
  readonly #homes = new Map<unknown, { base: string; place: string }>();
  readonly #dynamicAnchors = new Set<unknown>();

  constructor(private readonly root: JsonSchema) {
    this.#byAddress.set(ROOT_ADDRESS, { schema: root, place: "#" });
    this.#index(root, ROOT_ADDRESS, "#");
  }

  resolve(from: JsonSchema, keyword: string, place: string): Target {
    const reference = from[keyword];
    if (typeof reference !== "string") throw refusal(keyword, place, `must be text, not ${show(reference)}`);
    const [, path = "", fragment = ""] = /^([^#]*)#?(.*)$/s.exec(reference) ?? [];
    const base = this.#homes.get(from)?.base ?? ROOT_ADDRESS;
    const address = path === "" ? base : (URL.parse(path, base)?.href ?? path);
    if (!this.#byAddress.has(address)) {
      throw refusal(keyword, place, `points to another document, ${show(reference)}: copy it into "$defs"`);
    }
    // Many authors give a part an `id` as a mere label, and still mean "#" to be the whole.
    const target = this.#find(address, fragment) ?? (path === "" && this.#find(ROOT_ADDRESS, fragment));
    if (target) return target;
    throw refusal(keyword, place, `points to nothing: ${show(reference)}. Use one such as "#/$defs/name"`);
  }

  #find(address: string, fragment: string): Target | undefined {
    const resource = this.#byAddress.get(address);
    if (fragment === "" || !resource) return resource;
    if (!fragment.startsWith("/")) return this.#byAddress.get(`${address}#${fragment}`);
    try {
      const schema = resolveReference(resource.schema, `#${fragment}`);
      return { schema, place: this.#homes.get(schema)?.place ?? resource.place + fragment };
    } catch {
      return undefined;
    }
  }

  /** Unknown keywords are searched too, since a pointer may lead into one. */
  #index(schema: unknown, outerBase: string, place: string): void {
    if (Array.isArray(schema)) {
      for (const [index, item] of schema.entries()) this.#index(item, outerBase, placeOf(place, index));
    }
    if (!isJsonObject(schema) || this.#homes.has(schema)) return;
    const base = this.#declare(schema, outerBase, place);
    this.#homes.set(schema, { base, place });
    for (const [keyword, value] of Object.entries(schema)) {
      if (HOLDS_DATA.has(keyword) || typeof value !== "object" || value === null) continue;
      if (HOLDS.get(keyword) === "named" || keyword === "definitions" || keyword === "dependencies") {
        for (const [name, member] of Object.entries(value))
          this.#index(member, base, placeOf(place, keyword, name));
      } else this.#index(value, base, placeOf(place, keyword));
    }
  }

  /** Records the names that a schema gives itself, and returns the address that its references start from. */
  #declare(schema: JsonSchema, outerBase: string, place: string): string {
    const id = schema.$id ?? schema.id;
    const [path, fragment] = typeof id === "string" ? id.split("#") : [];
    const base = path ? (URL.parse(path, outerBase)?.href ?? path) : outerBase;
    const anchors = [fragment, schema.$anchor, schema.$dynamicAnchor].filter(
      (name) => typeof name === "string",
    );
    const bases = schema === this.root ? [base, ROOT_ADDRESS] : [base];
    for (const address of [base, ...bases.flatMap((each) => anchors.map((name) => `${each}#${name}`))]) {
      if (!this.#byAddress.has(address)) this.#byAddress.set(address, { schema, place });
    }
    // With one anchor of a name, a dynamic reference is a plain one.
    for (const keyword of ["$dynamicAnchor", "$recursiveAnchor"]) {
      if (!schema[keyword]) continue;
      if (this.#dynamicAnchors.has(schema[keyword]))
        throw refusal(keyword, place, 'overrides another, which is not supported: use "$ref"');
      this.#dynamicAnchors.add(schema[keyword]);
    }
    return base;
  }
}
