import { resolveReference } from "./flatten.js";
import { isJsonObject, type JsonSchema } from "./json-schema.js";
import { placeOf, refusal, show } from "./refusal.js";
import { HOLDS } from "./subschemas.js";

/** The address of a schema that gives itself none. Nothing is ever fetched. */
const ROOT_ADDRESS = "schema://local/root";
const HOLDS_DATA = new Set(["const", "default", "enum", "examples"]);

export interface Target {
  schema: unknown;
  /** Its JSON pointer in the document as it was written. */
  place: string;
}

/** Finds what the references of one document point to, by JSON pointer, `$id`, `id` or anchor. */
export class References {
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
