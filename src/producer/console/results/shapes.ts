// Tells from a tool's data what it is. Tools declare no shape, and an MCP tool's data should read as well as a built-in one's.
import { isJsonObject } from "../../../shared/json-schema/json-schema.js";
import type { Table } from "../../../shared/run/table.js";

type Fields = Record<string, unknown>;

/** Objects that share few of their keys would make a table of empty cells. */
const MAX_COLUMNS = 200;
/** A longer list is one to filter and count, and so a table. */
const MAX_PARTS = 100;
const MAX_DEPTH = 6;
const TEXT_FIELDS = ["text", "snippet", "passage", "excerpt", "content"];

export interface Passage {
  text: string;
  title: string | undefined;
  source: string;
  others: Fields;
}

type Shape =
  | { kind: "table"; table: Table; others: Fields }
  | { kind: "passages"; passages: Passage[] }
  /** What the steps of a plan or the requests of an orchestration gave. */
  | { kind: "steps"; steps: Fields[] }
  /** An object or a list with one of the others somewhere in it. */
  | { kind: "parts"; parts: Fields }
  /** Only an empty list under a name, as a search gives that found nothing. */
  | { kind: "empty"; name: string }
  | { kind: "plain" };

export function shapeOf(data: unknown, depth = 0): Shape {
  if (typeof data !== "object" || data === null || depth > MAX_DEPTH) return { kind: "plain" };
  if (isTable(data)) {
    const { columns, rows, truncated, ...others } = data;
    return { kind: "table", table: { columns, rows, truncated: truncated === true }, others };
  }
  const items: unknown[] = Array.isArray(data) ? data : [data];
  const isFew = items.length > 0 && items.length <= MAX_PARTS;
  const passages = isFew ? items.flatMap((item) => asPassage(item) ?? []) : [];
  if (isFew && passages.length === items.length) return { kind: "passages", passages };

  if (Array.isArray(data) && data.every(isJsonObject)) {
    if (isFew && areSteps(data)) return { kind: "steps", steps: data };
    const holdsTable = isFew && data.some((item) => [item, ...Object.values(item)].some(isTable));
    const table = holdsTable ? undefined : tableOf(data);
    if (table) return { kind: "table", table, others: {} };
  }
  const values = Object.values(data);
  if (
    depth === 0 &&
    !Array.isArray(data) &&
    values.length === 1 &&
    Array.isArray(values[0]) &&
    !values[0].length
  )
    return { kind: "empty", name: String(Object.keys(data)) };
  const hasParts =
    values.length <= MAX_PARTS && values.some((value) => shapeOf(value, depth + 1).kind !== "plain");
  return hasParts ? { kind: "parts", parts: { ...data } } : { kind: "plain" };
}

/** The rows of a table or of a list of objects. */
export function tableOf(data: unknown): Table | undefined {
  if (isTable(data)) return data;
  if (!Array.isArray(data) || !data.every(isJsonObject)) return undefined;
  const names = new Set<string>();
  for (const item of data) for (const name of Object.keys(item)) names.add(name);
  if (names.size === 0 || names.size > MAX_COLUMNS) return undefined;
  const columns = [...names];
  const rows = data.map((item) =>
    columns.map((name) => (Object.hasOwn(item, name) ? item[name] : undefined)),
  );
  return { columns, rows, truncated: false };
}

export function isTable(data: unknown): data is Table & Fields {
  const { columns, rows } = Object(data);
  return (
    Array.isArray(columns) &&
    columns.every((name) => typeof name === "string") &&
    Array.isArray(rows) &&
    rows.every((row) => Array.isArray(row) && row.length <= columns.length)
  );
}

function areSteps(items: Fields[]): boolean {
  return (
    items.every(({ id, success }) => typeof id === "string" && typeof success === "boolean") &&
    items.some((item) => "data" in item || "body" in item)
  );
}

/** Text that says where it is from. */
function asPassage(item: unknown): Passage | undefined {
  if (!isJsonObject(item) || Object.values(item).some((value) => typeof value === "object" && value))
    return undefined;
  const [text, title, source] = [TEXT_FIELDS, ["title", "heading"], ["source", "url"]].map((names) =>
    names.find((name) => typeof item[name] === "string"),
  );
  if (!text || !source) return undefined;
  return {
    text: String(item[text]),
    title: title && String(item[title]),
    source: String(item[source]),
    others: Object.fromEntries(
      Object.entries(item).filter(([name]) => ![text, title, source].includes(name)),
    ),
  };
}
