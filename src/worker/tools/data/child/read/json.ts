import { stat, writeFile } from "node:fs/promises";
import { messageOf } from "../../../../../shared/errors.js";
import { fromJson, toJson } from "../../../../../shared/json.js";
import { isJsonObject } from "../../../../../shared/json-schema/json-schema.js";
import { readStart } from "../../../../../shared/text/text-file.js";
import { type InlineData, inputSchema, type ReadOptions } from "../../input-schema.js";
import type { Relation } from "../relation.js";
import { textLiteral } from "../sql-text.js";
import { invalid, show } from "../wording.js";
import type { Workspace } from "../workspace.js";
import { asUtf8, readEnd } from "./encoding.js";
import { stageJson, toColumns } from "./json-columns.js";
import type { SourceFile } from "./source-file.js";
import type { IsUsed } from "./used-columns.js";

const MAX_COLUMNS = 2000;
const BATCH_ROWS = 1000;

/** A list of objects, an object on each line, or one object that holds the list or is a table. */
export async function loadJson(workspace: Workspace, file: SourceFile): Promise<Relation> {
  const { name, options, isUsed } = file;
  const path = await asUtf8(workspace, file);
  const start = (await readStart(path, 2 ** 16)).toString().trimStart();
  // DuckDB would take the rows of a list that breaks off for all of them.
  if (start.startsWith("[") && !(await readEnd(path)).trimEnd().endsWith("]")) {
    throw invalid(`${name} is not valid JSON: its list does not end with ], so it may have been cut short.`);
  }
  const isOneValue = !start.startsWith("[") && !/^\{.*\}\s*[\r\n]\s*\{/.test(start);
  const from = await stageJson(
    workspace,
    path,
    start.startsWith("[") ? "array" : "unstructured",
    isOneValue ? (await stat(path)).size : 0,
  ).catch((error) => {
    const [problem] = messageOf(error).split(". Try ");
    throw invalid(`${name} is not valid JSON, which allows no comments or code fences. ${problem}`);
  });

  const [stray] = await workspace.rows<[string, string]>(
    `SELECT place + 1, left(item, 100) FROM ${from} WHERE NOT starts_with(item, '{') LIMIT 1`,
  );
  if (stray)
    throw invalid(`Each row must be an object, and row ${stray[0]} of ${name} is ${show(stray[1])}.`);
  if (isOneValue && !/\.(jsonl|ndjson)$/i.test(name) && (await workspace.count(from)) === 1) {
    const inner = await unwrap(workspace, from, name);
    if (inner) return loadInline(workspace, inner, options, isUsed);
  }

  const keys = await workspace.rows<[string]>(`
    SELECT key FROM (
      SELECT first, unnest(keys) AS key, generate_subscripts(keys, 1) AS nth
      FROM (SELECT json_keys(item) AS keys, min(place) AS first FROM ${from} GROUP BY keys))
    GROUP BY key ORDER BY min([first, nth]) LIMIT ${MAX_COLUMNS + 1}`);
  if (keys.length > MAX_COLUMNS) throw invalid(`${name} has more than ${MAX_COLUMNS} different keys.`);
  const fields = keys.map(([key]) => ({
    name: key,
    pointer: textLiteral(`/${key.replaceAll("~", "~0").replaceAll("/", "~1")}`),
  }));
  return toColumns(workspace, from, fields, options, isUsed);
}

async function unwrap(workspace: Workspace, from: string, name: string): Promise<InlineData | undefined> {
  const [[text] = ["{}"]] = await workspace.rows<[string]>(`SELECT item FROM ${from}`);
  const whole = fromJson(text) as Record<string, unknown>;
  const table = inputSchema.shape.source.safeParse(whole).data;
  if (typeof table === "object") return table;
  const lists = Object.entries(whole).flatMap(([key, value]) =>
    Array.isArray(value) && value.length > 0 && value.every(isJsonObject) ? { key, value } : [],
  );
  const [only, another] = lists;
  if (!only) return undefined;
  if (another) {
    workspace.warn(
      `${name} was read as one row, since both ${show(only.key)} and ${show(another.key)} hold a list.`,
    );
    return undefined;
  }
  if (Object.keys(whole).length > 1)
    workspace.warn(`Of ${name}, only the list under ${show(only.key)} was read.`);
  return only.value;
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
  let longestBytes = 0;
  async function* lines() {
    for await (const batch of batches) {
      const texts = batch.map((row) => `${toJson(row)}\n`);
      longestBytes = Math.max(longestBytes, ...texts.map((text) => Buffer.byteLength(text)));
      yield texts.join("");
    }
  }
  const path = workspace.newPath();
  await writeFile(path, lines());
  const from = await stageJson(workspace, path, "newline_delimited", longestBytes);
  const fields = names.map((name, index) => ({ name, pointer: `'/${index}'` }));
  return toColumns(workspace, from, fields, options, isUsed);
}

function toTable(records: Record<string, unknown>[]) {
  const keys = new Set<string>();
  for (const record of records) for (const key of Object.keys(record)) keys.add(key);
  if (keys.size > MAX_COLUMNS) throw invalid(`The objects have more than ${MAX_COLUMNS} different keys.`);
  const columns = [...keys];
  const rows = records.map((record) =>
    columns.map((key) => (Object.hasOwn(record, key) ? record[key] : null)),
  );
  return { columns, rows, truncated: false };
}
