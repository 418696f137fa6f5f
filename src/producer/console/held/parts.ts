// An extraction under correction: a tree in the shape of its schema, with a text for each value.

import { fromJson, isLongNumber } from "../../../shared/json.js";
import { isJsonObject } from "../../../shared/json-schema/json-schema.js";

type Schema = Record<string, unknown>;

interface Common {
  /** Where it was in the proposal, as evidence and doubts name it. It stays when rows above are removed. */
  path: string;
  was: unknown;
  schema: Schema;
  /** What stands for no value: null, unless the schema would only have it left out. */
  empty: null | undefined;
}
export interface Leaf extends Common {
  kind: "leaf";
  type: "text" | "number" | "choice" | "json";
  choices: unknown[];
  text: string;
}
export interface Group extends Common {
  kind: "group";
  fields: [name: string, part: Part][];
}
export interface List extends Common {
  kind: "list";
  items: Part[];
  added: number;
}
export type Part = Leaf | Group | List;

/** A schema may refer to itself. Below this depth a value is edited as JSON. */
const MAX_DEPTH = 6;
const NUMBER = /^[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/i;

const isNothing = (value: unknown) => value === null || value === undefined;
export const own = <Value>(record: Record<string, Value> | undefined, name: string) =>
  record && Object.hasOwn(record, name) ? record[name] : undefined;

export function partOf(
  root: Schema,
  was: unknown,
  given: unknown = root,
  path = "",
  isOptional = false,
): Part {
  const { schema, types, isNullable } = resolve(root, given);
  const common = { path, was, schema, empty: isOptional && !isNullable ? undefined : null };
  const below = (name: string | number) => (path ? `${path}.${name}` : String(name));
  const isShallow = path.split(".").length <= MAX_DEPTH;

  if (isShallow && (isJsonObject(was) || (isNothing(was) && isJsonObject(schema.properties)))) {
    const properties: Schema = Object(schema.properties);
    const values = isJsonObject(was) ? was : {};
    const required = Array.isArray(schema.required) ? schema.required : [];
    const names = [...new Set([...Object.keys(properties), ...Object.keys(values)])];
    const fields = names.map((name): [string, Part] => [
      name,
      partOf(
        root,
        own(values, name),
        own(properties, name) ?? {},
        below(name),
        path !== "" && !required.includes(name),
      ),
    ]);
    if (fields.length > 0 || !path) return { ...common, kind: "group", fields };
  }
  if (isShallow && (Array.isArray(was) || (isNothing(was) && types.includes("array")))) {
    const values: unknown[] = Array.isArray(was) ? was : [];
    const items = values.map((item, index) => partOf(root, item, schema.items ?? {}, below(index)));
    return { ...common, kind: "list", items, added: 0 };
  }

  const listed = Array.isArray(schema.enum) ? schema.enum : String(types) === "boolean" ? [true, false] : [];
  const choices = listed.filter((choice) => choice !== null);
  const type = choices.length > 0 ? "choice" : typeOf(types, was);
  return { ...common, kind: "leaf", type, choices, text: textOf(type, was) };
}

function typeOf(types: unknown[], was: unknown): Leaf["type"] {
  const known = types.length > 0 ? types : [isNothing(was) ? "string" : typeof was];
  if (known.every((type) => type === "number" || type === "integer")) return "number";
  return String(known) === "string" ? "text" : "json";
}

export function textOf(type: Leaf["type"], value: unknown): string {
  if (isNothing(value)) return "";
  return type === "choice" || type === "json" ? JSON.stringify(value) : String(value);
}

/** A schema without its references, and without the branch that only allows null. */
function resolve(root: Schema, given: unknown): { schema: Schema; types: unknown[]; isNullable: boolean } {
  let schema: Schema = Object(given);
  let isNullable = false;
  for (let hops = 0; hops < MAX_DEPTH; hops++) {
    const { $ref, anyOf, oneOf, ...rest } = schema;
    const branches = [anyOf ?? oneOf ?? []].flat();
    const others = branches.filter((branch) => Object(branch).type !== "null");
    isNullable ||= others.length < branches.length;
    if (typeof $ref === "string") {
      const names = $ref.split("/").slice(1);
      schema = { ...names.reduce((within, name) => Object(own(within, name)), root), ...rest };
    } else if (others.length === 1) schema = { ...Object(others[0]), ...rest };
    else if (others.length > 1)
      schema = { ...rest, type: others.flatMap((other) => Object(other).type ?? "any") };
    else break;
  }
  const types = [...new Set([schema.type ?? []].flat())];
  isNullable ||= types.includes("null") || (Array.isArray(schema.enum) && schema.enum.includes(null));
  return { schema, types: types.filter((type) => type !== "null"), isNullable };
}

export function withNewItem(root: Schema, list: List): List {
  const item = partOf(root, undefined, list.schema.items ?? {}, `${list.path}.new${list.added}`);
  return { ...list, items: [...list.items, item], added: list.added + 1 };
}

/** The part and all that it holds, in the order of the page. */
export function partsIn(part: Part): Part[] {
  const inner =
    part.kind === "group" ? part.fields.map(([, field]) => field) : part.kind === "list" ? part.items : [];
  return [part, ...inner.flatMap(partsIn)];
}

export const isEdited = ({ type, text, was }: Leaf) => text !== textOf(type, was);

/** Why a text is no value of its type. Whether a value fits the rest of the schema is for the API to say. */
export function mistakeIn(leaf: Leaf): string | undefined {
  const text = leaf.text.trim();
  if (!isEdited(leaf) || text === "") return undefined;
  if (leaf.type === "number" && !(NUMBER.test(text) && Number.isFinite(Number(text))))
    return `"${text}" is not a number. Write it like 1234.5.`;
  try {
    read(leaf);
    return undefined;
  } catch {
    return "This is not valid JSON. A text needs double quotes.";
  }
}

/** What was not touched comes back exactly as it was. */
function read(part: Part): unknown {
  if (part.kind === "list") {
    const items = part.items.map(read).filter((item) => item !== undefined);
    return items.length === 0 && isNothing(part.was) ? part.was : items;
  }
  if (part.kind === "group") {
    const values = part.fields.map(([, field]) => read(field));
    if (isNothing(part.was) && values.every(isNothing)) return part.was;
    const entries = part.fields.map(([name, field], index) => {
      const isNew = isNothing(part.was) && values[index] === undefined;
      return [name, isNew ? blankOf(field) : values[index]];
    });
    return Object.fromEntries(entries.filter(([, value]) => value !== undefined));
  }
  if (!isEdited(part)) return part.was;
  const text = part.text.trim();
  if (text === "") return part.was === undefined ? undefined : part.empty;
  if (part.type === "number") return isLongNumber(text) ? text : Number(text);
  return part.type === "text" ? text : fromJson(text);
}

const blankOf = (part: Part) => (part.kind === "list" && part.empty === null ? [] : part.empty);

/** The fields that differ from the proposal, or nothing if none does. */
export function changesIn(root: Part): Record<string, unknown> | undefined {
  const changed = (root.kind === "group" ? root.fields : []).flatMap(([name, field]) => {
    const value = read(field);
    return canonical(value) === canonical(field.was) ? [] : [[name, value]];
  });
  return changed.length > 0 ? Object.fromEntries(changed) : undefined;
}

/** The same text for the same value, whatever the order of its keys. */
const canonical = (value: unknown) =>
  JSON.stringify(value, (_name, item) =>
    isJsonObject(item)
      ? Object.fromEntries(Object.entries(item).sort(([left], [right]) => (left < right ? -1 : 1)))
      : item,
  );
