import { formatJson } from "../../shared/json.js";
import { formsOf, hasType, resolveReference } from "../../shared/json-schema/flatten.js";
import { isJsonObject, type JsonSchema, listOf, propertiesOf } from "../../shared/json-schema/json-schema.js";
import { keywordOf, spellOut, wordsOf } from "../../shared/text/words.js";

/** A longer list of values is cut to its first few. The grammar and the preferences still know them all. */
const MAX_LIST_LENGTH = 240;
/** What a tool's longer enums may take together, each once, since a model cannot choose a name that it has not seen. */
const LONG_ENUMS_LENGTH = 1200;
const VALUES_OF_LONG_LIST = 3;
/** References that are shared at each level would otherwise be written out exponentially often. */
const MAX_REFERENCES = 200;

/** A tool's input as a model reads it best: a line for each field, in far fewer tokens than JSON Schema. */
export function describeInput(root: JsonSchema, purpose: string): string {
  let followed = 0;
  let spare = LONG_ENUMS_LENGTH;
  const listed = new Set<string>();
  const optionsOf = (values: unknown[]): string => {
    const whole = values.slice(0, LONG_ENUMS_LENGTH).map(formatJson).join(" | ");
    if (whole.length <= MAX_LIST_LENGTH || whole.length > spare || listed.has(whole))
      return listValues(values, " | ");
    listed.add(whole);
    spare -= whole.length;
    return whole;
  };

  const fieldsOf = (schema: JsonSchema, references: unknown[]): string[] =>
    Object.entries(propertiesOf(schema)).map(([name, property]) => {
      const mark = listOf(schema.required).includes(name) ? "" : "?";
      const note = noteOf(name, descriptionOf(root, property), purpose);
      return `${name}${mark}: ${typeOf(property, references)}${note}`;
    });

  const typeOf = (schema: unknown, references: unknown[]): string => {
    if (!isJsonObject(schema)) return "any";
    const inner = (subschema: unknown) => typeOf(subschema, references);
    if (schema.$ref !== undefined) {
      if (references.includes(schema.$ref)) return "the same again";
      if (++followed > MAX_REFERENCES) return "...";
      return typeOf(resolveReference(root, schema.$ref), [...references, schema.$ref]);
    }
    if ("const" in schema) return formatJson(schema.const);
    if (Array.isArray(schema.enum)) return optionsOf(schema.enum);
    const { anyOf, oneOf, allOf, ...own } = schema;
    const union = listOf(anyOf ?? oneOf);
    if (union.length > 0 || allOf) {
      const parts = [inner(own), ...listOf(allOf).map(inner), union.map(inner).join(" | ")];
      return parts.filter((part) => !/^(any|\{\}| \| )*$/.test(part)).join(" & ") || inner(own);
    }
    if (hasType(schema, "array") || (schema.type === undefined && schema.items)) {
      return schema.prefixItems
        ? `[${listOf(schema.prefixItems).map(inner).join(", ")}]`
        : `list of ${inner(schema.items)}`;
    }
    if (hasType(schema, "object") || (schema.type === undefined && schema.properties)) {
      const others = schema.additionalProperties ? [`[key]: ${inner(schema.additionalProperties)}`] : [];
      return `{${[...fieldsOf(schema, references), ...others].join(", ")}}`;
    }
    return [[schema.type ?? "any"].flat().join(" | "), ...limitsOf(schema)].join(", ");
  };

  const forms = formsOf(root).map((form) => {
    const lines = fieldsOf(form, []);
    return lines.length > 0 ? lines.join("\n") : typeOf(form, []);
  });
  return forms.join("\nor:\n");
}

/** A property's own description, or else that of what it refers to, of a branch, or of its items. */
function descriptionOf(root: JsonSchema, property: unknown): unknown {
  if (!isJsonObject(property)) return undefined;
  const forms = formsOf(root, property);
  return [property, ...forms, ...forms.map(({ items }) => items)]
    .filter(isJsonObject)
    .find(({ description }) => description !== undefined)?.description;
}

/** A field's description, unless it only repeats its name and the tool's purpose, as in "base: The base of the triangle". */
function noteOf(name: string, description: unknown, purpose: string): string {
  if (typeof description !== "string") return "";
  const note = description.replace(/^The |\.$/g, "");
  const [, head = "", tail = ""] = /^(.*?)(?: (?:of|for)(?: the| an?)? (.*))?$/s.exec(note) ?? [];
  const isWithin = (part: string, whole: string) => {
    const known = new Set(wordsOf(spellOut(whole)).map(keywordOf));
    return !/[^\p{L}\s]/u.test(part) && wordsOf(part).every((word) => known.has(keywordOf(word)));
  };
  return isWithin(head, name) && isWithin(tail, `${name} ${purpose}`) ? "" : ` (${note})`;
}

function limitsOf(schema: JsonSchema): string[] {
  const bounds = Object.entries({
    minimum: ">=",
    exclusiveMinimum: ">",
    maximum: "<=",
    exclusiveMaximum: "<",
  })
    // Zod bounds every integer by 2^53, which tells a model nothing.
    .filter(
      ([keyword]) =>
        typeof schema[keyword] === "number" && Math.abs(schema[keyword]) < Number.MAX_SAFE_INTEGER,
    )
    .map(([keyword, sign]) => `${sign} ${schema[keyword]}`);
  const examples = listOf(schema.examples);
  return [
    ...bounds,
    ...(schema.format ? [`as ${schema.format}`] : schema.pattern ? [`matching ${schema.pattern}`] : []),
    ...(schema.default === undefined ? [] : [`${formatJson(schema.default)} by default`]),
    ...(examples.length > 0 ? [`such as ${listValues(examples, ", ")}`] : []),
  ];
}

function listValues(values: unknown[], separator: string): string {
  const shown = values.slice(0, MAX_LIST_LENGTH).map(formatJson);
  if (shown.join(separator).length <= MAX_LIST_LENGTH) return shown.join(separator);
  const brief = shown.filter((value) => value.length <= MAX_LIST_LENGTH / VALUES_OF_LONG_LIST);
  return [...brief.slice(0, VALUES_OF_LONG_LIST), "..."].join(separator);
}
