import { isMarked, withoutMarks } from "../exact-json.js";
import { isLongNumber } from "../json.js";
import { flatten, hasType, merge } from "./flatten.js";
import { isJsonObject, type JsonSchema, listOf, mapSubschemas, propertiesOf } from "./json-schema.js";

/** Unions within unions, which a caller's schema may have without end. */
const MAX_FORMS = 1000;

/** What a schema takes at a place. */
export type Takes = "number" | "string" | "either";

/**
 * A copy of a value in which each long number, marked or as a decimal string, is replaced. `root` is normalised.
 * It validates nothing, so it runs no pattern of a schema that a caller wrote.
 */
export function mapLongNumbers(
  whole: unknown,
  root: JsonSchema,
  replace: (text: string, takes: Takes) => unknown,
): unknown {
  const visit = (value: unknown, schemas: () => unknown[]): unknown => {
    let known: JsonSchema[] | undefined;
    const forms = () =>
      (known ??= alternativesOf(root, schemas()).filter((form) => mayFit(root, form, value)));
    if (typeof value === "string")
      return isMarked(value) || isLongNumber(value) ? replace(value, takenBy(forms(), value)) : value;
    if (Array.isArray(value))
      return value.map((item, index) =>
        visit(item, () => forms().map((form) => listOf(form.prefixItems)[index] ?? form.items)),
      );
    if (!isJsonObject(value)) return value;
    return Object.fromEntries(
      Object.entries(value).map(([name, item]) => [
        name,
        visit(item, () => forms().flatMap((form) => membersOf(form, name))),
      ]),
    );
  };
  return visit(whole, () => [root]);
}

function alternativesOf(root: JsonSchema, schemas: unknown[]): JsonSchema[] {
  const forms: JsonSchema[] = [];
  const pending = [...new Set(schemas)].map((schema) => flatten(root, schema));
  for (const { anyOf, oneOf, ...shared } of pending) {
    if (pending.length > MAX_FORMS) return [{}];
    const branches = listOf(anyOf ?? oneOf);
    if (branches.length === 0) forms.push(shared);
    for (const branch of branches) pending.push(merge(shared, flatten(root, branch)));
  }
  return forms.filter(({ not }) => !isJsonObject(not) || Object.keys(not).length > 0);
}

/** Enough to tell the branches of a union apart: by type, by the fields that they need, and by a tag. */
function mayFit(root: JsonSchema, form: JsonSchema, value: unknown): boolean {
  if (typeof value === "string") return true;
  if (form.type !== undefined && !hasType(form, Array.isArray(value) ? "array" : "object")) return false;
  if (!isJsonObject(value)) return true;
  const isTagged = ([name, property]: [string, unknown]) => {
    const [tag, allowed] = [value[name], listedIn(flatten(root, property))];
    return typeof tag !== "string" || isMarked(tag) || !allowed || allowed.includes(tag);
  };
  return (
    listOf(form.required).every((name) => Object.hasOwn(value, String(name))) &&
    Object.entries(propertiesOf(form)).every(isTagged)
  );
}

function listedIn(schema: JsonSchema): unknown[] | undefined {
  return "const" in schema ? [schema.const] : schema.enum ? listOf(schema.enum) : undefined;
}

function membersOf(form: JsonSchema, name: string): unknown[] {
  if (Object.hasOwn(propertiesOf(form), name)) return [propertiesOf(form)[name]];
  const patterned = Object.values(form.patternProperties ?? {});
  return patterned.length > 0 && !form.additionalProperties
    ? patterned
    : [...patterned, form.additionalProperties];
}

function takenBy(forms: JsonSchema[], text: string): Takes {
  const fitting = forms.filter((form) => listedIn(form)?.includes(withoutMarks(text)) ?? true);
  const takes = (...types: string[]) =>
    fitting.some((form) => form.type === undefined || hasType(form, ...types));
  if (takes("string") === takes("integer", "number")) return "either";
  return takes("string") ? "string" : "number";
}

/** Whether a value of this schema's `enum` or `const` stands for a number. */
export function isListedNumber(value: unknown, types: unknown[]): value is string {
  const isNumeric = !types.includes("string") && (types.includes("integer") || types.includes("number"));
  return isNumeric && typeof value === "string" && isLongNumber(value);
}

/** A normalised schema for a validator that knows only JavaScript's numbers. */
export function withRoundedLists(schema: JsonSchema): JsonSchema {
  const own = mapSubschemas(schema, withRoundedLists);
  const round = (value: unknown) => (isListedNumber(value, [own.type].flat()) ? Number(value) : value);
  if ("const" in own) own.const = round(own.const);
  if (own.enum) own.enum = listOf(own.enum).map(round);
  return own;
}
