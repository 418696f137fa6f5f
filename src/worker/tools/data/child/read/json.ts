import { stat, writeFile } from "node:fs/promises";
import { fromJson, isLongNumber, quoteLongNumbers, toJson } from "../../../../../shared/json.js";
import { MAX_KEYS, mayBeEnvelope, unwrapRows } from "../../../../../shared/table/json.js";
import type { Reading } from "../../../../../shared/table/reading.js";
import { readJsonRows } from "../../../../../shared/text/json-rows.js";
import type { Lines } from "../../../../../shared/text/lines.js";
import { readStart } from "../../../../../shared/text/text-file.js";
import type { InlineData, ReadOptions } from "../../input-schema.js";
import { type Column, fromTable, type Relation, store, withDistinctNames } from "../relation.js";
import { convert } from "../typing/convert.js";
import { invalid, show } from "../wording.js";
import { pathLiteral, textLiteral, type Workspace } from "../workspace.js";
import {
  asUtf8,
  type IsUsed,
  readEnd,
  readingOf,
  type SourceFile,
  UNUSED,
  withLines,
} from "./source-file.js";

const BATCH_ROWS = 1000;
const USUAL_ROW_BYTES = 2 ** 24;

/** A list of objects, an object on each line, or one object that holds the list or is a table. */
export async function loadJson(workspace: Workspace, file: SourceFile): Promise<Relation> {
  const { name, options, isUsed } = file;
  const path = await asUtf8(workspace, file);
  const start = (await readStart(path, 2 ** 16)).toString().trimStart();
  // DuckDB would take the rows of a list that breaks off for all of them.
  if (start.startsWith("[") && !(await readEnd(path)).trimEnd().endsWith("]")) {
    throw invalid(`${name} is not valid JSON: its list does not end with ], so it may have been cut short.`);
  }
  const isOneValue = mayBeEnvelope(name, start);
  const reading = readingOf(workspace, { ...file, path });
  const format = start.startsWith("[") ? "array" : "unstructured";
  const from = await stageJson(workspace, path, format, isOneValue ? (await stat(path)).size : 0).catch(() =>
    stageByRules(workspace, reading),
  );

  const [stray] = await workspace.rows<[string, string]>(
    `SELECT place + 1, left(item, 100) FROM ${from} WHERE NOT starts_with(item, '{') LIMIT 1`,
  );
  if (stray)
    throw invalid(`Each row must be an object, and row ${stray[0]} of ${name} is ${show(stray[1])}.`);
  if (isOneValue && (await workspace.count(from)) === 1) {
    const [[text] = ["{}"]] = await workspace.rows<[string]>(`SELECT item FROM ${from}`);
    const inner = unwrapRows(fromJson(text) as Record<string, unknown>, reading);
    if (inner) return loadInline(workspace, inner, options, isUsed);
  }

  const keys = await workspace.rows<[string]>(`
    SELECT key FROM (
      SELECT first, unnest(keys) AS key, generate_subscripts(keys, 1) AS nth
      FROM (SELECT json_keys(item) AS keys, min(place) AS first FROM ${from} GROUP BY keys))
    GROUP BY key ORDER BY min([first, nth]) LIMIT ${MAX_KEYS + 1}`);
  if (keys.length > MAX_KEYS) throw invalid(`${name} has more than ${MAX_KEYS} different keys.`);
  const fields = keys.map(([key]) => ({
    name: key,
    pointer: textLiteral(`/${key.replaceAll("~", "~0").replaceAll("/", "~1")}`),
  }));
  return toColumns(workspace, await withLongDecimalsQuoted(workspace, from), fields, options, isUsed);
}

/** DuckDB keeps the digits of a long integer that it takes out of JSON, but not those of a long decimal. */
async function withLongDecimalsQuoted(workspace: Workspace, from: string): Promise<string> {
  if (!(await hasLongDecimal(workspace, from))) return from;
  async function* quoted() {
    for await (const items of workspace.texts(`SELECT item::VARCHAR FROM ${from}`)) {
      yield items.map((item) =>
        quoteLongNumbers(item.replace(/[\r\n]/g, " "), (digits) =>
          digits.includes(".") ? digits : undefined,
        ),
      );
    }
  }
  return stageItems(workspace, quoted(), String);
}

/** Rewriting every row is slow, so the doubles that programs print in full must not pass for long. */
async function hasLongDecimal(workspace: Workspace, from: string): Promise<boolean> {
  const suspects = workspace.texts(`
    SELECT digits FROM (SELECT unnest(regexp_extract_all(item, '[1-9][0-9.]{16,}|0\\.[0-9]{16,}')) AS digits FROM ${from})
    WHERE contains(digits, '.') AND try_cast(digits AS DOUBLE)::VARCHAR <> digits`);
  for await (const numbers of suspects) if (numbers.some(isLongNumber)) return true;
  return false;
}

/** For a file that DuckDB refuses: it may only have comments or a code fence, and else this names the bad line. */
async function stageByRules(workspace: Workspace, reading: Reading): Promise<string> {
  async function* objects(lines: Lines) {
    for await (const row of readJsonRows(lines)) {
      if ("message" in row) throw invalid(`${reading.name}, line ${row.line}: ${row.message}.`);
      yield [row.value];
    }
  }
  return withLines(reading.path, (lines) => stageItems(workspace, objects(lines)));
}

async function stageItems(
  workspace: Workspace,
  batches: Iterable<unknown[]> | AsyncIterable<unknown[]>,
  write: (item: unknown) => string = toJson,
): Promise<string> {
  let longestBytes = 0;
  async function* lines() {
    for await (const batch of batches) {
      const texts = batch.map((item) => `${write(item)}\n`);
      longestBytes = Math.max(longestBytes, ...texts.map((text) => Buffer.byteLength(text)));
      yield texts.join("");
    }
  }
  const path = workspace.newPath();
  await writeFile(path, lines());
  return stageJson(workspace, path, "newline_delimited", longestBytes);
}

export async function loadInline(
  workspace: Workspace,
  data: InlineData,
  options: ReadOptions,
  isUsed: IsUsed,
): Promise<Relation> {
  const { columns, rows, truncated } = Array.isArray(data) ? toTable(data) : data;
  if (truncated) {
    throw invalid(
      "The table is truncated, so a result would be wrong. Narrow the step that gave it, or have that step write a file.",
    );
  }
  const ragged = rows.findIndex((row) => row.length !== columns.length);
  if (ragged >= 0) {
    throw invalid(
      `Row ${ragged + 1} has ${rows[ragged]?.length} cells, and the table has ${columns.length} columns.`,
    );
  }
  function* batches() {
    for (let start = 0; start < rows.length; start += BATCH_ROWS) yield rows.slice(start, start + BATCH_ROWS);
  }
  return loadRows(workspace, columns, batches(), options, isUsed);
}

export async function loadRows(
  workspace: Workspace,
  names: string[],
  batches: Iterable<unknown[][]> | AsyncIterable<unknown[][]>,
  options: ReadOptions,
  isUsed: IsUsed,
): Promise<Relation> {
  const from = await stageItems(workspace, batches);
  const fields = names.map((name, index) => ({ name, pointer: `'/${index}'` }));
  return toColumns(workspace, from, fields, options, isUsed);
}

function toTable(records: Record<string, unknown>[]) {
  const keys = new Set<string>();
  for (const record of records) for (const key of Object.keys(record)) keys.add(key);
  if (keys.size > MAX_KEYS) throw invalid(`The objects have more than ${MAX_KEYS} different keys.`);
  const columns = [...keys];
  const rows = records.map((record) =>
    columns.map((key) => (Object.hasOwn(record, key) ? record[key] : null)),
  );
  return { columns, rows, truncated: false };
}

/** A subquery with each row's JSON as `item`. */
async function stageJson(
  workspace: Workspace,
  path: string,
  format: "array" | "unstructured" | "newline_delimited",
  longestRowBytes: number,
): Promise<string> {
  const table = workspace.newId();
  await workspace.run(`CREATE TABLE ${table} AS SELECT json AS item FROM read_json_objects(
    ${pathLiteral(path)}, format = '${format}', hive_partitioning = false,
    maximum_object_size = ${Math.max(USUAL_ROW_BYTES, longestRowBytes + 1)})`);
  return fromTable(table);
}

/** Values keep the types that JSON gave them. A column of nested or mixed values stays JSON. */
async function toColumns(
  workspace: Workspace,
  items: string,
  fields: { name: string; pointer: string }[],
  hints: ReadOptions,
  isUsed: IsUsed,
): Promise<Relation> {
  const named = withDistinctNames(fields);
  const used = named.filter(({ name }) => isUsed(name));
  // One call for all of the fields parses each row once.
  const cells =
    used.length > 0 ? `json_extract(item, [${used.map(({ pointer }) => pointer).join(", ")}])` : "NULL";
  const { from, columns: stored } = await store(
    workspace,
    used.map(({ name }, index) => ({
      name,
      sql: `nullif(nullif(cells[${index + 1}]::VARCHAR, 'null'), 'NaN')`,
      hints,
    })),
    `(SELECT ${cells} AS cells FROM ${items})`,
  );
  const columns: Column[] = [];
  for (const { name } of named) {
    const column = stored.find((each) => each.name === name);
    columns.push(column ? await typeByJson(workspace, from, column) : { name, ...UNUSED });
  }
  return { from, columns };
}

async function typeByJson(workspace: Workspace, from: string, column: Column): Promise<Column> {
  const { sql } = column;
  const found = await workspace.rows<[string]>(`
    SELECT DISTINCT CASE
      WHEN regexp_full_match(${sql}, '"-?[1-9]\\d{15,37}"') THEN 'wide'
      WHEN strlen(${sql}) > 18 AND regexp_full_match(${sql}, '"-?(?:0|[1-9]\\d*)\\.\\d+"') THEN 'wide'
      WHEN starts_with(${sql}, '"') THEN 'text'
      WHEN ${sql} IN ('true', 'false') THEN 'boolean'
      WHEN ${sql} LIKE '{%' OR ${sql} LIKE '[%' OR ${sql} ILIKE '%inf%' THEN 'other'
      ELSE 'number' END
    FROM ${from} WHERE ${sql} IS NOT NULL`);
  // A long number travels as a string, and belongs with whatever else the column holds.
  const [kind = "text", another] = found.flat().filter((each) => each !== "wide");
  if (another || kind === "other") return { ...column, sql: `${sql}::JSON`, type: "JSON" };
  if (kind === "text") return { ...column, sql: `nfc_normalize(${sql}::JSON ->> '$')` };
  if (kind === "boolean") return { ...column, sql: `(${sql} = 'true')`, type: "BOOLEAN" };
  return convert(workspace, from, { ...column, sql: `trim(${sql}, '"')`, hints: { decimal: "." } }, "number");
}
