// Finds the rows of a JSON file: an object on each line, a list of them, or one object that holds the list.
import { fromJson } from "../json.js";
import { isJsonObject } from "../json-schema/json-schema.js";
import { readJsonRows } from "../text/json-rows.js";
import type { Lines, Rows } from "../text/lines.js";
import { distinctNames } from "./cells.js";
import { quoted, type Reading, refuse } from "./reading.js";

export const MAX_KEYS = 2000;
const LINES_SNIFFED = 200;
/** One object has to be held whole to find its list. */
const MAX_ENVELOPE_LENGTH = 2 ** 28;

export interface JsonTable {
  columns: string[];
  rows: unknown[][];
  truncated?: boolean | undefined;
}

/** Whether a file that starts so may be one object with the rows in it. */
export function mayBeEnvelope(name: string, start: string): boolean {
  const hasSecond = /^\s*\{.*\}\s*\n\s*\{|\n\}\s*\{/.test(start);
  return !/\.(?:jsonl|ndjson)$/i.test(name) && /^\s*\{/.test(start) && !hasSecond;
}

/** The rows within a file's one object, unless that is itself the row. */
export function unwrapRows(
  whole: Record<string, unknown>,
  { name, wanted, warn }: Reading,
): JsonTable | Record<string, unknown>[] | undefined {
  if (wanted.some((field) => [field, field.split(".")[0] ?? ""].some((key) => Object.hasOwn(whole, key))))
    return undefined;
  const { columns, rows, truncated } = whole;
  if (isListOf(columns, (each) => typeof each === "string") && isListOf(rows, Array.isArray))
    return { columns, rows, truncated: truncated === true };
  const [only, another] = Object.entries(whole).flatMap(([key, value]) =>
    isListOf(value, isJsonObject) && value.length > 0 ? { key, value } : [],
  );
  if (!only) return undefined;
  if (another) {
    warn(
      `${name} was read as one row, since both ${quoted([only.key])} and ${quoted([another.key])} hold a list.`,
    );
    return undefined;
  }
  if (Object.keys(whole).length > 1) warn(`Of ${name}, only the list under ${quoted([only.key])} was read.`);
  return only.value;
}

function isListOf<Item>(value: unknown, isItem: (item: unknown) => item is Item): value is Item[] {
  return Array.isArray(value) && value.every(isItem);
}

/** A row of a list within an object has its place in the list as its line. */
export async function* readJsonTable(lines: Lines, reading: Reading): Rows {
  const whole = await readEnvelope(lines, reading.name);
  const inner = whole && unwrapRows(whole, reading);
  if (!inner) return yield* readJsonRows(lines);
  if (Array.isArray(inner)) return yield* inner.map((value, index) => ({ line: index + 1, value }));
  if (inner.truncated) throw refuse(`${reading.name} holds a table that is truncated, so rows are missing.`);
  const columns = distinctNames(inner.columns);
  for (const [index, cells] of inner.rows.entries()) {
    const value = Object.fromEntries(columns.map((column, place) => [column, cells[place]]));
    const message = `the table has ${columns.length} columns and this row ${cells.length} cells`;
    yield cells.length === columns.length ? { line: index + 1, value } : { line: index + 1, message };
  }
}

async function readEnvelope(lines: Lines, name: string): Promise<Record<string, unknown> | undefined> {
  const textOf = (all: { text: string }[]) => all.map(({ text }) => text).join("\n");
  for (let count = LINES_SNIFFED; ; count *= 4) {
    const ahead = await lines.ahead(count);
    const text = textOf(ahead);
    // The first line may be the bad one of many objects.
    const isLines = ahead.slice(1, LINES_SNIFFED).filter((line) => /^\{.*\}$/.test(line.text)).length > 1;
    if (isLines || !mayBeEnvelope(name, text) || text.length > MAX_ENVELOPE_LENGTH) return undefined;
    if (ahead.length >= count) continue;
    try {
      return ahead.some((line) => lines.damageIn(line))
        ? undefined
        : (fromJson(text) as Record<string, unknown>);
    } catch {
      // Reading it by its lines will say what is wrong.
      return undefined;
    }
  }
}
