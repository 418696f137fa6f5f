import { isJsonObject } from "../../../../shared/json-schema/json-schema.js";
import { encodePart } from "../http/request.js";
import { writeText } from "../http/write-body.js";

/** How a parameter, or a field of a form, is written. */
export interface Style {
  name: string;
  style: string;
  explode: boolean;
}

/** The styles of each place, with its default first. */
export const STYLES: Record<string, string[]> = {
  path: ["simple", "label", "matrix"],
  query: ["form", "spaceDelimited", "pipeDelimited", "deepObject"],
  header: ["simple"],
};
const DELIMITERS: Record<string, string> = { spaceDelimited: "%20", pipeDelimited: "%7C" };

/** A value as encoded `name=value` pairs. */
export function asPairs(value: unknown, { name, style, explode }: Style): string[] {
  if (style === "deepObject") return deepPairs(name, value);
  const parts = partsOf(value, explode, encodePart);
  if (explode && isJsonObject(value)) return parts;
  const values = explode ? parts : [parts.join(DELIMITERS[style] ?? ",")];
  return values.map((part) => `${encodePart(name)}=${part}`);
}

/** A value as it stands in a path, or with another `encode` in a header. */
export function asSegment(value: unknown, how: Style, encode = encodePart): string {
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
