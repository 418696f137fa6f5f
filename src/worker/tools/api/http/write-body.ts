import { isJsonObject } from "../../../../shared/json-schema/json-schema.js";
import { encodePart } from "./request.js";

export const JSON_TYPE = /^application\/([\w.-]+\+)?json\s*(;|$)/i;
export const FORM_TYPE = /^application\/x-www-form-urlencoded\s*(;|$)/i;

/** JSON in which a `bigint` is a number with all of its digits. */
export function writeJson(value: unknown): string {
  if (typeof value === "bigint") return String(value);
  if (Array.isArray(value)) return `[${value.map(writeJson).join(",")}]`;
  if (!isJsonObject(value)) return JSON.stringify(value);
  const members = Object.entries(value).map(([key, item]) => `${JSON.stringify(key)}:${writeJson(item)}`);
  return `{${members.join(",")}}`;
}

/** A value where only text can go. */
export function writeText(value: unknown): string {
  return typeof value === "string" ? value : value === null ? "" : writeJson(value);
}

/** Encoded `name=value` pairs, with one for each item of a list. */
export function writePairs(fields: Record<string, unknown>): string[] {
  return Object.entries(fields).flatMap(([name, value]) =>
    [value].flat().map((item) => `${encodePart(name)}=${encodePart(writeText(item))}`),
  );
}

/** A value as a body of this type. */
export function writeBody(value: unknown, contentType: string): string {
  if (JSON_TYPE.test(contentType)) return writeJson(value);
  return FORM_TYPE.test(contentType) && isJsonObject(value) ? writePairs(value).join("&") : writeText(value);
}
