// A peer tells the number 12345678901234567890 from the string of its digits, and a run's JSON does not. So between
// a peer and the journal a long number is a marked string, which passes through parsers and libraries as any other.
import { randomUUID } from "node:crypto";
import { z } from "zod";
import { isLongNumber, quoteLongNumbers } from "./json.js";
import { isJsonObject } from "./json-schema/json-schema.js";

/** No peer sees it, so none can write it. */
const MARK = `n${randomUUID().replaceAll("-", "")}n`;
const MARKED_IN_JSON = new RegExp(`"${MARK}([\\d.eE+-]+)"`, "g");

/** Where a value's long numbers are: all of its digits that could be one, those of each item, or those under some keys. */
export type Places = true | [Places] | { [key: string]: Places };
export const placesSchema: z.ZodType<Places> = z.lazy(() =>
  z.union([z.literal(true), z.tuple([placesSchema]), z.record(z.string(), placesSchema)]),
);

export function markNumber(digits: string): string {
  return MARK + digits;
}

export function isMarked(value: unknown): value is string {
  return typeof value === "string" && value.startsWith(MARK);
}

/** Any text with the bare digits in place of each marked number. */
export function withoutMarks(text: string): string {
  return text.replaceAll(MARK, "");
}

/** A peer's JSON text, such that it parses to a value whose long numbers are marked. */
export function markInJson(text: string): string {
  return quoteLongNumbers(text, markNumber);
}

/** The reverse: JSON text for a peer. */
export function unmarkInJson(text: string): string {
  return withoutMarks(text.replace(MARKED_IN_JSON, "$1"));
}

/** JSON in which a marked number or a `bigint` is a number with all of its digits. */
export function toExactJson(value: unknown): string {
  const json = JSON.stringify(value, (_key, item) =>
    typeof item === "bigint" ? markNumber(String(item)) : item,
  );
  return unmarkInJson(json ?? "null");
}

/** A copy of a JSON value with each string replaced. Keys stay as they are. */
export function mapStrings(value: unknown, replace: (text: string) => unknown): unknown {
  if (typeof value === "string") return replace(value);
  if (Array.isArray(value)) return value.map((item) => mapStrings(item, replace));
  if (!isJsonObject(value)) return value;
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, mapStrings(item, replace)]));
}

/** The value as a run holds it. */
export function unmarked<Value>(value: Value): Value {
  return mapStrings(value, withoutMarks) as Value;
}

/** Where the marked numbers are, in few words. Nothing if there are none. */
export function placesOf(value: unknown): Places | undefined {
  return survey([value])?.places;
}

/** The reverse of `unmarked`. */
export function marked(value: unknown, places: Places | undefined): unknown {
  if (places === true) return mapStrings(value, (text) => (isLongNumber(text) ? markNumber(text) : text));
  if (!places || typeof value !== "object" || value === null) return value;
  const under = (key: string | number) =>
    Array.isArray(places) ? places[0] : Object.hasOwn(places, key) ? places[key] : undefined;
  if (Array.isArray(value)) return value.map((item, index) => marked(item, under(index)));
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, marked(item, under(key))]));
}

interface Survey {
  places: Places | undefined;
  /** Whether a string among them looks like a long number. */
  hasText: boolean;
}

/** Describes the values at one place together. Nothing if one is a number where another has such a string. */
function survey(values: unknown[]): Survey | undefined {
  const hasNumbers = values.some(isMarked);
  const hasOwnText = values.some((value) => typeof value === "string" && isLongNumber(value));
  const holders = values.filter((value) => typeof value === "object" && value !== null);
  const areLists = holders.length > 0 && holders.every(Array.isArray);
  const items = areLists ? survey(holders.flat()) : undefined;

  const byKey = new Map<string, unknown[]>();
  for (const [key, item] of items ? [] : holders.flatMap(Object.entries))
    byKey.get(key)?.push(item) ?? byKey.set(key, [item]);
  const members: [string, Places][] = [];
  let hasText = hasOwnText || Boolean(items?.hasText);
  for (const [key, group] of byKey) {
    const part = survey(group);
    if (!part) return undefined;
    if (part.places) members.push([key, part.places]);
    hasText ||= part.hasText;
  }

  const within: Places | undefined = items?.places
    ? [items.places]
    : members.length > 0
      ? Object.fromEntries(members)
      : undefined;
  if (!hasText) return { places: hasNumbers || within ? true : undefined, hasText };
  return hasNumbers || (hasOwnText && within) ? undefined : { places: within, hasText };
}
