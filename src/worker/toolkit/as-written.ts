// A model copies `19/10/2018` or `1.234,56` from its source. A grammar that forbade it would make it write another value.

import { formsOf, hasType } from "../../shared/json-schema/flatten.js";
import {
  isJsonObject,
  type JsonSchema,
  listOf,
  mapSubschemas,
  propertiesOf,
} from "../../shared/json-schema/json-schema.js";
import { FORMAT_PATTERNS } from "../model/grammar/strings.js";
import { type DateSetting, readDay, readTime } from "./dates.js";

const DATE_FORMATS: unknown[] = ["date", "time", "date-time"];
const ANY_DATE = { type: "string", minLength: 1, maxLength: 60 };
const ANY_AMOUNT = { type: "string", pattern: '^[^\\d"]{0,6}\\d[\\d.,\' ]{0,24}[^\\d"]{0,6}$' };
const AMOUNT = /^([^\d.,]*?|\p{L}+\.\s*)(\d+(?:[.,' \u00a0\u202f]\d+)*|\.\d+)(\D*)$/u;
const CURRENCY = new RegExp(
  `^(\\p{Sc}|[A-Z]{1,3}\\p{Sc}|${Intl.supportedValuesOf("currency").join("|")}|RM|Rs\\.?|kr\\.?|zł)?$`,
  "u",
);
/** Unlike `10,11`, which may be a list. */
const DECIMAL_COMMA = /\.\d{3},\d\d(?!\d)|\d,\d\d ?(?:€|EUR|kr|zł)|(?:€|EUR|R\$) ?\d+,\d\d(?!\d)/;

export const isDate = (schema: JsonSchema) =>
  DATE_FORMATS.includes(schema.format) && !schema.enum && !("const" in schema);
const isAmount = (schema: JsonSchema) => schema.type === "number" && !schema.enum && !("const" in schema);

/** The schema that the model writes under: it also admits dates, times and amounts as a source has them. */
export function admittingAsWritten(schema: JsonSchema): JsonSchema {
  if (isDate(schema)) return { ...ANY_DATE, ...(schema.type !== undefined && { type: schema.type }) };
  if (isAmount(schema)) return { anyOf: [schema, ANY_AMOUNT] };
  const negated = { ...(schema.not !== undefined && { not: schema.not }) };
  return { ...mapSubschemas(schema, admittingAsWritten), ...negated };
}

/** A model says with `null` that its source lacks a field. Once it has written the key, it would else invent a value. */
export function admittingNull(schema: JsonSchema): JsonSchema {
  const fields = Object.entries(propertiesOf(schema)).map(([name, field]) => [
    name,
    isOptional(name, schema) ? { anyOf: [field, { type: "null" }] } : field,
  ]);
  return fields.length > 0 ? { ...schema, properties: Object.fromEntries(fields) } : schema;
}

const isOptional = (name: string, schema: JsonSchema) => !listOf(schema.required).includes(name);

/** Such a `null` is dropped, unless it is a value of the field. */
function isLeftOut([name, value]: [string, unknown], root: JsonSchema): boolean {
  const field = propertiesOf(root)[name];
  if (value !== null || !isJsonObject(field) || !isOptional(name, root)) return false;
  return formsOf(root, field).every((form) =>
    form.enum ? !listOf(form.enum).includes(null) : form.type !== undefined && !hasType(form, "null"),
  );
}

export interface Converted {
  input: Record<string, unknown>;
  /** For each top-level field with a value that can be read in two ways, a sentence that says so. */
  ambiguities: Map<string, string>;
}

/** Gives each such value its schema's form. One that cannot be read stays, for validation to refuse. */
export function convertAsWritten(
  input: Record<string, unknown>,
  root: JsonSchema,
  { source, now }: Omit<DateSetting, "description">,
): Converted {
  const ambiguities = new Map<string, string>();
  const convert = (value: unknown, schemas: unknown[], field: string | undefined): unknown => {
    const forms = schemas.filter(isJsonObject).flatMap((schema) => formsOf(root, schema));
    if (Array.isArray(value))
      return value.map((item, index) =>
        convert(
          item,
          forms.map((form) => listOf(form.prefixItems)[index] ?? form.items),
          field,
        ),
      );
    if (isJsonObject(value)) {
      const inner = (name: string) =>
        forms.map((form) => propertiesOf(form)[name] ?? form.additionalProperties);
      return Object.fromEntries(
        Object.entries(value).map(([name, item]) => [name, convert(item, inner(name), field ?? name)]),
      );
    }
    const takesAnyText = forms.some(
      (form) => (form.type === undefined || hasType(form, "string")) && !isDate(form),
    );
    const date = forms.find(isDate);
    const description = String(date?.description ?? Object(schemas[0]).description ?? "");
    const read =
      typeof value === "number" && forms.some(isAmount)
        ? tracedAmount(value, source)
        : typeof value !== "string" || takesAnyText
          ? undefined
          : date
            ? readMoment(value, date, { source, now, description })
            : forms.some(isAmount)
              ? readAmount(value, source)
              : undefined;
    if (read?.other !== undefined && field !== undefined)
      ambiguities.set(
        field,
        `${JSON.stringify(field)} was read from ${read.written} as ${read.value}, but may be ${read.other}.`,
      );
    return read ? read.value : value;
  };
  const given = Object.fromEntries(Object.entries(input).filter((field) => !isLeftOut(field, root)));
  return { input: convert(given, [root], undefined) as Record<string, unknown>, ambiguities };
}

export interface Read {
  value: string | number;
  written?: string | undefined;
  other?: string | number | undefined;
}

/** A time with no offset is in the worker's time zone. */
export function readMoment(text: string, schema: JsonSchema, setting: DateSetting): Read | undefined {
  const form = new RegExp(String(schema.pattern ?? FORMAT_PATTERNS.get(schema.format)), "u");
  const day = schema.format === "time" ? undefined : readDay(text, setting);
  if (schema.format === "date") return day && { value: day.iso, ...day.ambiguity };
  if (form.test(text)) return { value: day ? day.iso + text.slice(day.iso.length) : text, ...day?.ambiguity };

  const time = readTime(text, setting.now);
  if (!time || (schema.format === "time" ? !/\d|noon|midnight/i.test(text) : !day)) return undefined;
  const local = `${day?.iso ?? setting.now.toISOString().slice(0, 10)}T${time.clock}`;
  const offset = time.offset ?? -new Date(local).getTimezoneOffset();
  const zone =
    offset === 0
      ? "Z"
      : (offset < 0 ? "-" : "+") + new Date(Math.abs(offset) * 60_000).toISOString().slice(11, 16);
  const inUtc = new Date(local + zone).toISOString().replace(".000", "");
  const spellings = day
    ? [local + zone, inUtc, local]
    : [time.clock + zone, time.clock, time.clock.slice(0, 5)];
  const value = spellings.find((spelling) => form.test(spelling));
  return value === undefined ? undefined : { value, ...day?.ambiguity };
}

export function readAmount(text: string, source: string): Read | undefined {
  const [, before = "", digits = "", after = ""] = AMOUNT.exec(text.trim()) ?? [];
  const marks = before + after;
  // "5 million" and "20%" are other numbers than their digits.
  if (!digits || !CURRENCY.test(marks.replace(/[-−+()\s]/g, ""))) return undefined;
  const sign = /[-−]|\(.*\)/.test(marks) ? -1 : 1;
  const [, whole = "", mark = "", last = ""] = /^(.*?)(?:([.,])(\d+))?$/.exec(digits) ?? [];
  const bare = whole.replace(/\D/g, "");
  const isGrouped = /^\d*$|^\d{1,3}(\D\d{2,3})*\D\d{3}$/.test(whole);
  if (!isGrouped || bare.length + last.length > 15) return undefined;
  const [asDecimal, asThousands] = [sign * Number(`${bare}.${last || 0}`), sign * Number(bare + last)];
  if (mark && whole.includes(mark)) return last.length === 3 ? { value: asThousands } : undefined;
  if (last.length !== 3 || !/^[1-9]\d{0,2}$/.test(whole)) return { value: asDecimal };

  const usesMark = (each: string) => new RegExp(`\\d\\${each}\\d\\d(?![\\d.,]?\\d)`).test(source);
  const [english, other] = mark === "." ? [asDecimal, asThousands] : [asThousands, asDecimal];
  if (DECIMAL_COMMA.test(source) && !usesMark(".")) return { value: other };
  // Only a sign that the source is not written the English way gives reason to doubt that reading.
  const isDoubted = usesMark(",") || (/€|EUR/.test(marks) && !usesMark("."));
  return { value: english, ...(isDoubted && { other, written: digits }) };
}

/** A number that is only the start of the source's `1.234,56`, because JSON ended it at the comma. */
export function tracedAmount(value: number, source: string): Read | undefined {
  const amounts = [...new Set(source.match(/\d(?:[\d.,]*\d)?/g))];
  if (amounts.some((amount) => Number(amount) === value)) return undefined;
  const [whole, ...others] = amounts.filter(
    (amount) => amount.startsWith(`${value},`) && /\.\d{3},\d\d$|,\d{3}\.\d\d$/.test(amount),
  );
  return whole && others.length === 0 ? readAmount(whole, source) : undefined;
}
