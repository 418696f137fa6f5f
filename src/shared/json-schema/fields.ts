// The fields of a table's row or an extraction: a short way to write their schema, and their names in any schema.
import { ErrandError } from "../errors.js";
import { flatten, hasType } from "./flatten.js";
import { isJsonObject, type JsonSchema, propertiesOf } from "./json-schema.js";

const TYPES = new Map<string, JsonSchema>([
  ["text", { type: "string" }],
  ["string", { type: "string" }],
  ["number", { type: "number" }],
  ["integer", { type: "integer" }],
  ["date", { type: "string", format: "date" }],
  ["boolean", { type: "boolean" }],
]);
const EXAMPLE = '"company, date:date, total:number"';
const LIST_MARK = /\s*\[\s*\]$/;

const invalid = (message: string) => new ErrandError("invalid_schema", message);

/** The schema for a list such as `company, due date:date, kind:invoice|receipt, tags:text[]`. No field is required. */
export function schemaOfFields(list: string): JsonSchema {
  const properties = new Map<string, JsonSchema>();
  for (const field of list.split(/[,\n]/).map((part) => part.trim())) {
    if (!field) continue;
    const [given = "", ...rest] = field.split(":");
    const name = given.trim().replace(LIST_MARK, "");
    const type = rest.join(":").trim();
    if (!name) throw invalid(`The field ${JSON.stringify(field)} has no name. Write fields as ${EXAMPLE}.`);
    if (/[|[\]{}"]|^__proto__$/.test(name))
      throw invalid(
        `${JSON.stringify(name)} cannot be a field's name. A type or a choice follows a colon, as in "kind:invoice|receipt".`,
      );
    if (properties.has(name))
      throw invalid(`The field ${JSON.stringify(name)} is named twice. Name it once.`);
    const schema = schemaOfType(type.replace(LIST_MARK, "") || "text", name);
    const isList = LIST_MARK.test(type) || LIST_MARK.test(given.trim());
    properties.set(name, isList ? { type: "array", items: schema } : schema);
  }
  if (properties.size === 0) throw invalid(`No fields are named. Write them as ${EXAMPLE}.`);
  return { type: "object", properties: Object.fromEntries(properties) };
}

function schemaOfType(type: string, name: string): JsonSchema {
  const known = TYPES.get(type.toLowerCase());
  if (known) return { ...known };
  const choices = [...new Set(type.split("|").map((choice) => choice.trim()))];
  if (choices.length > 1 && !choices.includes("")) return { type: "string", enum: choices };
  throw invalid(
    `The field ${JSON.stringify(name)} has the type ${JSON.stringify(type)}. Use text, number, integer, date, boolean, or two or more choices such as a|b|c, with [] after it for a list.`,
  );
}

/** The top-level fields of an object's schema, in order. Throws `invalid_schema` if it lists none. */
export function fieldNames(schema: unknown): string[] {
  const whole = isJsonObject(schema) ? flatten(schema, schema) : {};
  const names = Object.keys(propertiesOf(whole));
  if (names.length > 0 && (whole.type === undefined || hasType(whole, "object"))) return names;
  const cure = hasType(whole, "array")
    ? "Put the list in a field of an object"
    : whole.anyOf || whole.oneOf
      ? "Put the fields of all its alternatives in one object"
      : 'List them under "properties"';
  throw invalid(
    `The schema is not that of an object with fields. ${cure}, as in {"type": "object", "properties": {"total": {"type": "number"}}}.`,
  );
}
