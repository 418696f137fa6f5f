// A caller's schema as a plain tree. What the tree leaves out, such as patterns and bounds, is checked afterwards.
import { ErrandError } from "../../../shared/errors.js";
import { flatten, formsOf, hasType } from "../../../shared/json-schema/flatten.js";
import {
  isJsonObject,
  type JsonSchema,
  listOf,
  mapSubschemas,
  propertiesOf,
} from "../../../shared/json-schema/json-schema.js";
import { isDate } from "../../toolkit/as-written.js";

interface Described {
  /** That of the nearest field, for a list's item too. */
  name: string;
  description: string;
  /** Whether the caller's schema itself takes null here. */
  isNullable: boolean;
  /** The keywords that hold here, but for references and unions. */
  schema: JsonSchema;
}

export type Shape = Described &
  (
    | { kind: "object"; fields: Map<string, Shape> }
    | { kind: "list"; item: Shape }
    | { kind: "choice"; values: unknown[] }
    | { kind: "text" | "number" | "integer" | "date" | "boolean" | "any" }
  );
export type ObjectShape = Shape & { kind: "object" };

const MAX_SHAPES = 1000;
const MAX_DEPTH = 12;
/** How often a schema that holds itself is unrolled. Below that, any value is taken. */
const MAX_RECURRENCES = 3;
const MAX_DESCRIPTION_LENGTH = 500;
const MAX_REVIEWED_CHOICES_LENGTH = 5000;
/** What a model is told of, and not held to: a grammar that enforced them would have it write another value. */
const HINTS = ["format", "pattern", "examples"];

/** `root` is normalised, and has fields. Throws `invalid_schema`. */
export function shapeOf(root: JsonSchema): ObjectShape {
  let count = 0;
  const build = (part: unknown, name: string, outer: unknown[]): Shape => {
    if (++count > MAX_SHAPES)
      throw new ErrandError(
        "invalid_schema",
        `It has over ${MAX_SHAPES} fields in all. Ask for fewer at once.`,
      );
    const all = outer.length === 0 ? [flatten(root, root)] : formsOf(root, part);
    const forms = all.filter((form) => String(form.type) !== "null" && form.const !== null);
    const [schema = {}] = forms;
    const described = {
      name,
      description: String(schema.description ?? schema.title ?? "")
        .slice(0, MAX_DESCRIPTION_LENGTH)
        .toWellFormed(),
      isNullable: all.some((form) => hasType(form, "null") || valuesOf(form).includes(null)),
      schema,
    };
    const kinds = new Set(outer.length === 0 ? (["object"] as const) : forms.map(kindOf));
    const [kind = "any"] = kinds.size === 1 ? kinds : [];
    if (kind === "choice")
      return {
        ...described,
        kind,
        values: [...new Set(forms.flatMap(valuesOf))].filter((one) => one !== null),
      };
    if (kind !== "object" && kind !== "list") return { ...described, kind };

    const own = schema.properties ?? schema.items;
    if (outer.length >= MAX_DEPTH || outer.filter((one) => one === own).length >= MAX_RECURRENCES)
      return { ...described, kind: "any" };
    const inner = (member: unknown, key: string) => build(member, key, [...outer, own]);
    if (kind === "list") {
      const item = inner(forms.length > 1 || schema.prefixItems ? {} : schema.items, name);
      return {
        ...described,
        kind,
        item: { ...item, description: item.description || described.description },
      };
    }
    const keys = new Set(forms.flatMap((form) => Object.keys(propertiesOf(form))));
    const fields = [...keys].map((key): [string, Shape] => {
      const members = forms.map(propertiesOf).flatMap((all) => (Object.hasOwn(all, key) ? [all[key]] : []));
      return [key, inner(members.length === 1 ? members[0] : { anyOf: members }, key)];
    });
    return { ...described, kind, fields: new Map(fields) };
  };
  return build(root, "", []) as ObjectShape;
}

const valuesOf = (form: JsonSchema) => ("const" in form ? [form.const] : listOf(form.enum));

function kindOf(form: JsonSchema): Shape["kind"] {
  if (valuesOf(form).length > 0) return "choice";
  const [type, ...others] = [form.type ?? []].flat().filter((one) => one !== "null");
  if (others.length > 0) return "any";
  if (Object.keys(propertiesOf(form)).length > 0) return "object";
  if (type === "array" || isJsonObject(form.items)) return "list";
  if (type === "number" || type === "integer" || type === "boolean") return type;
  return isDate(form) ? "date" : type === "string" ? "text" : "any";
}

/** The schema of a shape in which every field may be null. `leaf` gives that of a single value. */
function schemaOf(shape: Shape, leaf: (shape: Shape) => JsonSchema, isField = false): JsonSchema {
  const inner = (): JsonSchema => {
    if (shape.kind === "list") return { type: "array", items: schemaOf(shape.item, leaf) };
    if (shape.kind !== "object") return leaf(shape);
    const fields = [...shape.fields].map(([name, field]) => [name, schemaOf(field, leaf, true)]);
    const required = [...shape.fields.keys()];
    return { type: "object", properties: Object.fromEntries(fields), required, additionalProperties: false };
  };
  const schema = inner();
  if (!isField) return schema;
  return {
    ...schema,
    ...(schema.type !== undefined && { type: [schema.type, "null"].flat() }),
    ...(schema.enum !== undefined && { enum: [...listOf(schema.enum), null] }),
    ...(shape.description && { description: shape.description }),
  };
}

function plainLeaf(shape: Shape): JsonSchema {
  if (shape.kind === "choice") return { enum: shape.values };
  if (shape.kind === "any") return {};
  return { type: shape.kind === "text" || shape.kind === "date" ? "string" : shape.kind };
}

/** What a model is told of the fields. */
export function shownSchemaOf(shape: Shape): JsonSchema {
  return schemaOf(shape, (leaf) => {
    const hints = Object.entries(leaf.schema).filter(([keyword]) => HINTS.includes(keyword));
    return { ...plainLeaf(leaf), ...Object.fromEntries(hints) };
  });
}

/** What a model writes under, before dates and amounts are admitted as a document has them. */
export function writtenSchemaOf(shape: Shape): JsonSchema {
  return schemaOf(shape, (leaf) => {
    if (leaf.kind === "number" || leaf.kind === "integer")
      return { anyOf: [{ type: "number" }, { type: "null" }] };
    return leaf.kind === "date" ? { type: "string", format: "date" } : plainLeaf(leaf);
  });
}

/** What a person's correction must satisfy. */
export function reviewSchemaOf(shape: Shape): JsonSchema {
  const withoutRequired = ({ required: _, ...schema }: JsonSchema): JsonSchema =>
    mapSubschemas(schema, withoutRequired);
  return withoutRequired(
    schemaOf(shape, (leaf) => {
      if (leaf.kind === "date" && leaf.schema.format === "date") return { type: "string", format: "date" };
      const plain = plainLeaf(leaf);
      return JSON.stringify(plain).length > MAX_REVIEWED_CHOICES_LENGTH ? {} : plain;
    }),
  );
}

export function hasList(shape: Shape): boolean {
  return shape.kind === "list" || (shape.kind === "object" && [...shape.fields.values()].some(hasList));
}
