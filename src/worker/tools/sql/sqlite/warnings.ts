// Says why SQLite does not do what a piece of SQL seems to ask, and what to write in plain SQL instead. No stored
// value is quoted, since a named query's caller may not be meant to see it.
import type { SqlValue } from "../driver.js";
import { readDate, readNumber, UNITS_A_SECOND } from "../stored-values.js";
import type { Subject } from "./comparison.js";
import { shapeOf } from "./storage.js";
import type { Test } from "./written-comparisons.js";

/** Undefined where the comparison is right for such values as the column was seen to hold. */
export function explain({ subject, relation }: Test, values: SqlValue[]): string | undefined {
  const { label, storage, affinity } = subject;
  const [value] = values;
  const isText = values.every((each) => typeof each === "string");
  if (storage.kind === "text") return undefined;
  if (storage.kind === "numbers") {
    if (readNumber(value, storage.point) === undefined && readNumber(value) === undefined)
      return howStored(subject);
    if (!storage.hasText)
      return `${label} is a number and '${value}' is text, and SQLite puts every number before any text. Leave out the quotes.`;
    if (isText && storage.isOrdered && storage.isCode) return undefined;
    if (affinity === "none" && !isText)
      return `${label} is text and ${value} is a number, and SQLite puts every number before any text. Use CAST(${label} AS REAL).`;
    return relation === "in" && storage.isPlain ? undefined : howSorted(subject);
  }
  if (storage.kind !== "dates" || !storage.isIso) return howStored(subject);
  if (!isText || !/^\d{4}(?:$|-\d\d(?:$|-\d\d))/.test(String(value)))
    return `${label} holds dates as text in the form YYYY-MM-DD, and ${value} is not text in that form. Write it so, in quotes.`;
  const time = readDate(String(value));
  const isHalfOpen = relation === ">=" || relation === "<";
  if (time && !time.isDay) {
    const shape = shapeOf(String(value));
    if (storage.shape === shape || (isHalfOpen && storage.shape?.startsWith(shape))) return undefined;
    return `${label} and '${value}' are compared as text, and are not written in the same way. Compare julianday(${label}) with julianday('${value}').`;
  }
  if (isHalfOpen || (time && !storage.hasTimes))
    return storage.strays && relation !== "in" ? howSorted(subject) : undefined;
  if (!time)
    return `${label} holds whole dates, and each in ${value} is greater than '${value}' alone. Compare substr(${label}, 1, ${String(value).length}) instead.`;
  return dayAgainstTime(subject, `'${value}'`);
}

export function dayAgainstTime({ label, storage }: Subject, day: string): string {
  const cure = storage.kind === "dates" && storage.hasZones ? `substr(${label}, 1, 10)` : `date(${label})`;
  return `${label} holds a time of day too, so every row of the day ${day} is greater than ${day} itself. Compare ${cure} instead.`;
}

export function howSorted(subject: Subject): string {
  const { label, storage } = subject;
  if (storage.kind === "numbers" && storage.epoch !== "mixed")
    return `${label} holds numbers as text, which is compared by its characters: '9' is greater than '10'. ${numberCure(subject)}`;
  if (storage.kind !== "dates" || !storage.isIso) return howStored(subject);
  return storage.strays
    ? `${label} holds text that is no date among its dates, and that is compared too. Keep the rows where date(${label}) IS NOT NULL.`
    : `${label} holds times that are written in several ways, and they are compared as text. Use julianday(${label}).`;
}

export function numberCure({ label, storage }: Subject): string {
  if (storage.kind !== "numbers") return "";
  const bare = storage.point === "," ? `replace(replace(${label}, '.', ''), ',', '.')` : label;
  const cure = `Use CAST(${bare} AS REAL)${storage.hasSigns ? ", after replace() has removed currency signs and separators of thousands and put any minus first" : ""}`;
  return storage.strays
    ? `${cure}, and keep only the rows where ${label} GLOB '*[0-9]*', since some hold no number.`
    : `${cure}.`;
}

/** For times that are not ISO text, or that were taken for something else. */
export function howStored({ label, storage }: Subject): string {
  if (storage.kind === "dates" && storage.isIso)
    return `${label} holds dates as text, not Unix times. Use date(${label}).`;
  const epoch = storage.kind === "numbers" ? storage.epoch : undefined;
  if (epoch === undefined)
    return `${label} holds dates that are not all text in the form YYYY-MM-DD, which is the only one that SQLite reads and sorts as a date. Rearrange them into it with substr().`;
  if (epoch === "mixed")
    return `${label} holds Unix times in several units, such as seconds and milliseconds. Bring them to one with CASE.`;
  if (epoch === "YYYYMMDD")
    return `${label} holds days as numbers in the form YYYYMMDD. Compare it with such numbers.`;
  if (epoch === "Julian days")
    return `${label} holds Julian days, not text. Use date(${label}) or datetime(${label}).`;
  const seconds = epoch === "seconds" ? label : `${label} / ${UNITS_A_SECOND[epoch]}`;
  return `${label} holds Unix times in ${epoch}. Use date(${seconds}, 'unixepoch') for its day, or datetime() likewise.`;
}
