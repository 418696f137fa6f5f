// Writes the parts of a request: its address, its query and its body.

import { toExactJson, withoutMarks } from "../../../../shared/exact-json.js";
import { isJsonObject } from "../../../../shared/json-schema/json-schema.js";
import { ToolError } from "../../../toolkit/tool-error.js";

export const JSON_TYPE = /^application\/([\w.-]+\+)?json\s*(;|$)/i;
export const FORM_TYPE = /^application\/x-www-form-urlencoded\s*(;|$)/i;

/** Where a path, or a whole URL, leads under `baseUrl`. It throws if that is another origin, or reached by `..`. */
export function addressOf(path: string, baseUrl: string): URL {
  const refusal = (problem: string) =>
    new ToolError("invalid_input", `The path ${JSON.stringify(path.slice(0, 200))} ${problem}.`);
  if (/\p{Cc}/u.test(path)) throw refusal("holds a control character");
  // Some servers decode a path before they resolve it, so an encoded ".." climbs too.
  const decoded = path
    .replace(/\?.*/, "")
    .replace(/%2e/gi, ".")
    .replace(/%2f|%5c|\\/gi, "/");
  if (/(^|\/)\.\.?(\/|;| *$)/.test(decoded)) throw refusal('has "." or ".." as a part, which is not allowed');

  const base = new URL(baseUrl);
  const whole = isAbsolute(path) ? path : `${base.href.replace(/\/$/, "")}/${path.replace(/^\//, "")}`;
  const url = URL.parse(whole.replaceAll("#", "%23"));
  if (url?.origin !== base.origin)
    throw refusal(`is not on ${base.origin}, and no other origin is configured`);
  if (url.username || url.password)
    throw new ToolError(
      "invalid_input",
      "A URL cannot hold credentials. They come from the API's auth setting.",
    );
  return url;
}

export function isAbsolute(path: string): boolean {
  return /^[a-z][a-z\d+.-]*:\/\//i.test(path);
}

/** Text as one part of a path or a query. */
export function encodePart(text: string): string {
  return encodeURIComponent(text.toWellFormed());
}

/** Adds encoded `name=value` pairs to a path that may have a query already. */
export function withQuery(path: string, pairs: string[]): string {
  return pairs.length === 0 ? path : `${path}${path.includes("?") ? "&" : "?"}${pairs.join("&")}`;
}

/** A value where only text can go. */
export function writeText(value: unknown): string {
  return typeof value === "string" ? withoutMarks(value) : value === null ? "" : toExactJson(value);
}

/** Encoded `name=value` pairs, with one for each item of a list. */
export function writePairs(fields: Record<string, unknown>): string[] {
  return Object.entries(fields).flatMap(([name, value]) =>
    [value].flat().map((item) => `${encodePart(name)}=${encodePart(writeText(item))}`),
  );
}

/** A value as a body of this type. */
export function writeBody(value: unknown, contentType: string): string {
  if (JSON_TYPE.test(contentType)) return toExactJson(value);
  return FORM_TYPE.test(contentType) && isJsonObject(value) ? writePairs(value).join("&") : writeText(value);
}
