import { isJsonObject, type JsonSchema } from "../../../../shared/json-schema/json-schema.js";
import { ToolError } from "../../../toolkit/tool-error.js";
import { firstSentence } from "../../../toolkit/wording.js";
import type { Api } from "../http/api.js";
import { encodePart, withQuery, writeBody, writeText } from "../http/request.js";
import { follow, type Node, type Operation } from "./document.js";
import type { SchemaConverter } from "./schema-converter.js";

const MAX_DESCRIPTION_LENGTH = 100;
const PLACEHOLDER = /\{([^{}]+)\}/g;

/** The styles of each place, with its default first. */
const STYLES: Record<string, string[]> = {
  path: ["simple", "label", "matrix"],
  query: ["form", "spaceDelimited", "pipeDelimited", "deepObject"],
  header: ["simple"],
};
const DELIMITERS: Record<string, string> = { spaceDelimited: "%20", pipeDelimited: "%7C" };

/** How a parameter, or a field of a form, is written. */
interface Style {
  name: string;
  style: string;
  explode: boolean;
}

export interface Parameter extends Style {
  /** Its name in the tool's input. */
  field: string;
  place: string;
  isRequired: boolean;
  schema: JsonSchema;
  /** Set if the value is written as a body of this type would be, and not by its style. */
  contentType: string | undefined;
}

/** The parameters that a call gives. Those that the config supplies are left out. */
export function readParameters(
  operation: Operation,
  document: Node,
  converter: SchemaConverter,
  api: Api,
): Parameter[] {
  const inPath = [...operation.path.matchAll(PLACEHOLDER)].map(([, name]) => name);
  const declared = [
    // Documents often forget to declare one of these.
    ...inPath.map((name): Node => ({ name, in: "path", schema: { type: ["string", "integer"] } })),
    ...operation.parameters.map((parameter) => follow(document, parameter)),
  ];
  const latest = new Map(declared.map((node) => [`${node.in} ${node.name}`, node]));
  const asked = [...latest.values()].filter((node) =>
    node.in === "path" ? inPath.includes(String(node.name)) : isAsked(node, api),
  );

  return asked.map((node) => {
    const [name, place] = [String(node.name), String(node.in)];
    const style = String(node.style ?? STYLES[place]?.[0]);
    if (!STYLES[place]?.includes(style))
      throw new Error(
        `its parameter "${name}" is in "${place}" with the style "${style}", which is not OpenAPI 3`,
      );
    const [contentType, media] = Object.entries(follow(document, node.content))[0] ?? [];
    const description = firstSentence(node.description, MAX_DESCRIPTION_LENGTH);
    const isShared = name === "body" || asked.some((other) => other !== node && other.name === name);
    return {
      name,
      style,
      explode: Boolean(node.explode ?? style === "form"),
      field: isShared ? `${name}_${place}` : name,
      place,
      isRequired: place === "path" || node.required === true,
      schema: {
        ...converter.convert(node.schema ?? follow(document, media).schema),
        ...(description && { description }),
      },
      contentType,
    };
  });
}

function isAsked({ name, in: place, required }: Node, api: Api): boolean {
  const { auth, headers } = api.settings;
  if (place === "cookie" && required && !headers.cookie)
    throw new Error(`it needs the cookie "${name}", which only the headers setting can give`);
  if (place === "query") return !(auth?.type === "key" && auth.query === name);
  // OpenAPI says to ignore the declarations of these two.
  if (place === "header")
    return !api.ownsHeader(String(name)) && !/^(accept|content-type)$/i.test(String(name));
  return place !== "cookie";
}

/** The path, with its query, and the headers that an input makes. */
export function placeParameters(template: string, parameters: Parameter[], input: Record<string, unknown>) {
  const given = (place: string) =>
    parameters
      .filter((parameter) => parameter.place === place && Object.hasOwn(input, parameter.field))
      .map((parameter) => {
        const value = input[parameter.field];
        return {
          ...parameter,
          value: parameter.contentType ? writeBody(value, parameter.contentType) : value,
        };
      });

  const path = template.replace(PLACEHOLDER, (_whole, name) => {
    const parameter = given("path").find((each) => each.name === name);
    const segment = parameter && asSegment(parameter.value, parameter);
    // Left empty, the address of one record would be that of them all.
    if (!segment) throw new ToolError("invalid_input", `${name} is part of the path, so it cannot be empty.`);
    return segment;
  });
  const pairs = given("query").flatMap((parameter) => asPairs(parameter.value, parameter));
  const headers = given("header").map((each) => [
    each.name.toLowerCase(),
    asSegment(each.value, each, String),
  ]);
  // Some documents tell two operations on one path apart by a fragment, which is never sent.
  return { path: withQuery(path.replace(/#.*/, ""), pairs), headers: Object.fromEntries(headers) };
}

/** A value as encoded `name=value` pairs. */
export function asPairs(value: unknown, { name, style, explode }: Style): string[] {
  if (style === "deepObject") return deepPairs(name, value);
  const parts = partsOf(value, explode, encodePart);
  if (explode && isJsonObject(value)) return parts;
  const values = explode ? parts : [parts.join(DELIMITERS[style] ?? ",")];
  return values.map((part) => `${encodePart(name)}=${part}`);
}

/** A value as it stands in a path, or with another `encode` in a header. */
function asSegment(value: unknown, how: Style, encode = encodePart): string {
  if (how.style === "matrix") return `;${asPairs(value, how).join(";")}`;
  const parts = partsOf(value, how.explode, encode);
  return how.style === "label" ? `.${parts.join(how.explode ? "." : ",")}` : parts.join(",");
}

function partsOf(value: unknown, explode: boolean, encode: (text: string) => string): string[] {
  const write = (item: unknown) => encode(writeText(item));
  if (!isJsonObject(value)) return [value].flat().map(write);
  return Object.entries(value).map((entry) => entry.map(write).join(explode ? "=" : ","));
}

function deepPairs(name: string, value: unknown): string[] {
  if (typeof value !== "object" || value === null)
    return [`${encodePart(name)}=${encodePart(writeText(value))}`];
  return Object.entries(value).flatMap(([key, item]) => deepPairs(`${name}[${key}]`, item));
}
