import { writeFile } from "node:fs/promises";
import { messageOf } from "../../../../../shared/errors.js";
import { readStart } from "../../../../../shared/text/text-file.js";
import type { ColumnFacts } from "../../../../toolkit/sql/tables.js";
import type { Description } from "../../data-processes.js";
import type { ReadOptions, Source } from "../../input-schema.js";
import { EXTENSIONS, type Format, formatOf } from "../../names.js";
import { type Relation, store } from "../relation.js";
import { asKnownType } from "../typing/known-type.js";
import { invalid } from "../wording.js";
import { pathLiteral, type Workspace } from "../workspace.js";
import { loadCsv, streamCsv } from "./csv.js";
import { loadInline, loadJson } from "./json.js";
import { type IsUsed, type SourceFile, UNUSED } from "./source-file.js";
import { loadWorkbook } from "./xlsx.js";

const MIN_STREAMED_BYTES = 2 ** 18;
/** Of a larger file only the start is described, where its format allows that. */
const MAX_DESCRIBED_BYTES = 2 ** 21;
const MAX_SAMPLED = { columns: 60, rows: 5000, values: 1000 };

type Loader = (workspace: Workspace, file: SourceFile) => Promise<Relation & { sheets?: string[] }>;

const LOADERS: Record<Format, Loader> = {
  csv: loadCsv,
  tsv: loadCsv,
  json: loadJson,
  jsonl: loadJson,
  parquet: loadParquet,
  xlsx: loadWorkbook,
};

export async function loadSource(
  workspace: Workspace,
  source: Source,
  options: ReadOptions,
  isUsed: IsUsed,
): Promise<Relation> {
  if (typeof source !== "string") return loadInline(workspace, source, options, isUsed);
  const { path, format } = await findFile(workspace, source);
  if (options.sheet !== undefined && format !== "xlsx") {
    throw invalid(`${source} has no sheets. Leave read.sheet out.`);
  }
  return LOADERS[format](workspace, { name: source, path, options, isUsed });
}

/** Undefined for a source that is no large CSV file, or not a clean one. For use in `tryShortcut`. */
export async function streamSource(
  workspace: Workspace,
  source: Source,
  isUsed: IsUsed,
): Promise<Relation | undefined> {
  if (typeof source !== "string") return undefined;
  const { path, format, bytes } = await findFile(workspace, source);
  if (LOADERS[format] !== loadCsv || bytes < MIN_STREAMED_BYTES) return undefined;
  return streamCsv(workspace, { name: source, path, options: {}, isUsed });
}

export async function describeFile(workspace: Workspace, name: string): Promise<Description> {
  let { path, format, bytes } = await findFile(workspace, name);
  if (bytes > MAX_DESCRIBED_BYTES && format !== "parquet") {
    if (format === "json" || format === "xlsx") return { columns: [] };
    const start = await readStart(path, MAX_DESCRIBED_BYTES);
    path = workspace.newPath();
    // An even length keeps UTF-16 whole.
    await writeFile(path, start.subarray(0, (start.lastIndexOf("\n") + 1) & ~1));
  }
  // Finding a column's type takes a query.
  const typed = new Set<string>();
  const isUsed = (column: string) =>
    typed.has(column) || (typed.size < MAX_SAMPLED.columns && Boolean(typed.add(column)));
  const { from, columns, sheets } = await LOADERS[format](workspace, { name, path, options: {}, isUsed });
  const facts: ColumnFacts[] = [];
  for (const column of columns) {
    const { sql, type } = column;
    const isSampled = type === "VARCHAR" && typed.has(column.name);
    const counted = isSampled
      ? await workspace.rows<[string, string]>(
          `SELECT value, count(*) FROM (SELECT ${sql} AS value FROM ${from} LIMIT ${MAX_SAMPLED.rows})
           WHERE length(value) BETWEEN 1 AND 200 GROUP BY 1 ORDER BY 2 DESC, 1 LIMIT ${MAX_SAMPLED.values}`,
        )
      : [];
    const rows = counted.reduce((sum, [, count]) => sum + Number(count), 0);
    const values = counted.map(([value]) => value);
    facts.push({
      name: column.name,
      type: type.replace(/\(.*/, ""),
      values,
      repeats: values.length <= rows * 0.75,
    });
  }
  return { columns: columns.map((column) => column.name), sheets, facts };
}

async function findFile({ folder }: Workspace, name: string) {
  const bytes = await folder.read(name, async (_file, size) => size);
  const format = formatOf(name);
  if (!format)
    throw invalid(`${name} is in no format that can be read. Save it as ${EXTENSIONS.join(", ")}.`);
  if (bytes === 0) throw invalid(`${name} is empty: it has 0 bytes.`);
  return { path: await folder.locate(name), format, bytes };
}

async function loadParquet(
  workspace: Workspace,
  { name, path, options, isUsed }: SourceFile,
): Promise<Relation> {
  const rows = `read_parquet(${pathLiteral(path)}, hive_partitioning = false)`;
  const found = await workspace.columnsOf(rows).catch((error) => {
    throw invalid(`${name} cannot be read as Parquet: ${messageOf(error).replace(path, name)}`);
  });
  const used = found.flatMap(({ name, type }, index) =>
    isUsed(name) ? { name, sql: asKnownType(`#${index + 1}`, type), hints: options } : [],
  );
  const { from, columns } = await store(workspace, used, rows);
  return {
    from,
    columns: found.map(({ name }) => columns.find((column) => column.name === name) ?? { name, ...UNUSED }),
  };
}
