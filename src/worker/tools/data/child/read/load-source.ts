import { writeFile } from "node:fs/promises";
import { isErrandError, messageOf } from "../../../../../shared/errors.js";
import { checkOptions, findFormat, type TableFormat } from "../../../../../shared/table/format.js";
import { readStart } from "../../../../../shared/text/text-file.js";
import type { ColumnFacts } from "../../../../toolkit/sql/table-facts.js";
import { ToolError } from "../../../../toolkit/tool-error.js";
import type { Description } from "../../data-processes.js";
import type { ReadOptions, Source } from "../../input-schema.js";
import { EXTENSIONS, formatOf } from "../../names.js";
import { type Relation, store } from "../relation.js";
import { asKnownType } from "../typing/known-type.js";
import { invalid } from "../wording.js";
import { pathLiteral, type Workspace } from "../workspace.js";
import { loadCsv, loadWorkbook, MIN_LARGE_BYTES, streamCsv } from "./csv.js";
import { loadInline, loadJson } from "./json.js";
import { type IsUsed, readingOf, type SourceFile, UNUSED } from "./source-file.js";

/** Of a larger file only the start is described, where its format allows that. */
const MAX_DESCRIBED_BYTES = 2 ** 21;
const MAX_SAMPLED = { columns: 60, rows: 5000, values: 1000 };

type Loader = (workspace: Workspace, file: SourceFile) => Promise<Relation & { sheets?: string[] }>;

const LOADERS: Record<TableFormat, Loader> = {
  csv: loadCsv,
  json: loadJson,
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
  return load(workspace, format, { name: source, path, options, isUsed });
}

/** Undefined for a source that is no large CSV file, or not a clean one. For use in `tryShortcut`. */
export async function streamSource(
  workspace: Workspace,
  source: Source,
  isUsed: IsUsed,
): Promise<Relation | undefined> {
  if (typeof source !== "string") return undefined;
  const { path, format, bytes } = await findFile(workspace, source);
  if (format !== "csv" || bytes < MIN_LARGE_BYTES) return undefined;
  return streamCsv(workspace, { name: source, path, options: {}, isUsed });
}

export async function describeFile(workspace: Workspace, name: string): Promise<Description> {
  let { path, format, bytes } = await findFile(workspace, name);
  if (bytes > MAX_DESCRIBED_BYTES && format !== "parquet") {
    if (formatOf(name) === "json" || format === "xlsx") return { columns: [] };
    const start = await readStart(path, MAX_DESCRIBED_BYTES);
    path = workspace.newPath();
    // An even length keeps UTF-16 whole.
    await writeFile(path, start.subarray(0, (start.lastIndexOf("\n") + 1) & ~1));
  }
  // Finding a column's type takes a query.
  const typed = new Set<string>();
  const isUsed = (column: string) =>
    typed.has(column) || (typed.size < MAX_SAMPLED.columns && Boolean(typed.add(column)));
  const { from, columns, sheets } = await load(workspace, format, { name, path, options: {}, isUsed });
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
  if (!formatOf(name))
    throw invalid(`${name} is in no format that can be read. Save it as ${EXTENSIONS.join(", ")}.`);
  if (bytes === 0) throw invalid(`${name} is empty: it has 0 bytes.`);
  const path = await folder.locate(name);
  return { path, format: (await findFormat({ path, name }).catch(asToolError)) ?? "csv", bytes };
}

async function load(workspace: Workspace, format: TableFormat, file: SourceFile): ReturnType<Loader> {
  try {
    checkOptions(format, readingOf(workspace, file));
    return await LOADERS[format](workspace, file);
  } catch (error) {
    return asToolError(error);
  }
}

/** What the shared rules refuse is for the model or the caller to mend. */
function asToolError(error: unknown): never {
  throw isErrandError(error) && !(error instanceof ToolError) ? invalid(error.message) : error;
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
