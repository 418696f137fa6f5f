import { ErrandError } from "../errors.js";

const MAX_SHOWN_LENGTH = 120;

/** `place` is the JSON pointer of the schema that has `keyword`. */
export function refusal(keyword: string, place: string, problem: string): ErrandError {
  return new ErrandError("invalid_schema", `"${keyword}" at ${shorten(place)} ${problem}.`);
}

export function placeOf(parent: string, ...keys: (string | number)[]): string {
  return [parent, ...keys.map((key) => String(key).replaceAll("~", "~0").replaceAll("/", "~1"))].join("/");
}

export function show(value: unknown): string {
  return shorten(JSON.stringify(value) ?? String(value));
}

function shorten(text: string): string {
  return text.length > MAX_SHOWN_LENGTH ? `${text.slice(0, MAX_SHOWN_LENGTH)}…` : text;
}
