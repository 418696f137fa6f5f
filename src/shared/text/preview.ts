import { toJson } from "../json.js";

/** The start of a text, marked as such if there is more. */
export function cutText(text: string, maxLength: number): string {
  if (text.length <= maxLength) return text;
  return `${text.slice(0, maxLength).toWellFormed()} (a preview of ${text.length} characters)`;
}

/** The same of a value's JSON. */
export function previewOf(data: unknown, maxLength: number): string {
  return cutText(toJson(data) ?? "null", maxLength);
}
