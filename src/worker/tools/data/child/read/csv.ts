// Hands the rows of a CSV file or a sheet to DuckDB, and types their columns. The layout is for shared/table to find.
import { stat } from "node:fs/promises";
import { distinctNames } from "../../../../../shared/table/cells.js";
import { findCsvLayout } from "../../../../../shared/table/csv.js";
import { copyStrictly, type StrictCsv, writeStrictCsv } from "../../../../../shared/table/strict-csv.js";
import { findMark } from "../../../../../shared/text/text-file.js";
import { type Column, findNamed, type Hints, type Relation, store } from "../relation.js";
import { typeColumn } from "../typing/convert.js";
import { infer, isMismatch } from "../typing/infer.js";
import { spellingsFor } from "../typing/spellings.js";
import { invalid } from "../wording.js";
import { pathLiteral, textLiteral, type Workspace } from "../workspace.js";
import { ifClean } from "./clean-files.js";
import { asUtf8, readingOf, type SourceFile, UNUSED, withLines } from "./source-file.js";

/** A number whose comma cannot be one between thousands, as that of `1,234` can. */
const DECIMAL_COMMA = /^-?(?![1-9]\d{0,2},\d{3}$)(?:\d+|\d{1,3}(?:\.\d{3})+),\d+$/;
/** A smaller file is read so quickly that no shortcut pays. */
export const MIN_LARGE_BYTES = 2 ** 18;
const SAMPLE_ROWS = 2000;
/** DuckDB's own buffer is four times this, which is slower and shares a file out less evenly among threads. */
const BUFFER_BYTES = 2 ** 23;
const MAX_LINE_BYTES = 2 ** 25;

type Heading = Omit<Column, "type">;

export async function loadCsv(workspace: Workspace, file: SourceFile): Promise<Relation> {
  const { reading, layout, hints } = await openCsv(workspace, file, await asUtf8(workspace, file));
  const { labels } = layout.header;
  const stage = (csv: StrictCsv) => stageRows(workspace, file, csv, labels);
  const isLarge = (await stat(reading.path)).size >= MIN_LARGE_BYTES;
  const asItIs = isLarge && (await workspace.tryShortcut(() => ifClean(reading, layout, stage)));
  const staged =
    asItIs ||
    (await stageCopy(workspace, file, await copyStrictly(reading, layout, workspace.newPath()), labels));
  return typeRows(workspace, file, staged, labels, hints);
}

/** A sheet's numbers were stored as numbers, so no other column puts their decimal sign in doubt. */
export async function loadWorkbook(
  workspace: Workspace,
  file: SourceFile,
): Promise<Relation & { sheets: string[] }> {
  const { openSheet } = await import("../../../../../shared/table/xlsx/open-sheet.js");
  const reading = readingOf(workspace, file);
  const { header, batches, sheets, close } = await openSheet(reading, file.options.decimal);
  for (const warning of header.warnings) reading.warn(warning);
  const copy = { path: workspace.newPath(), separator: ",", lineEnd: "\n" };
  const csv = await writeStrictCsv(reading, header, batches, copy).finally(close);
  const staged = await stageCopy(workspace, file, csv, header.labels);
  return { ...(await typeRows(workspace, file, staged, header.labels, file.options)), sheets };
}

async function openCsv(workspace: Workspace, file: SourceFile, path: string) {
  const reading = readingOf(workspace, { ...file, path });
  const layout = await withLines(reading.path, (lines) => findCsvLayout(lines, reading));
  const { header, dialect, sample } = layout;
  if (header.labels.length === 0)
    throw invalid(`${file.name} has no header and no rows, or opens a quote that it never closes.`);
  for (const warning of header.warnings) reading.warn(warning);
  const suggestsDecimalCommas =
    dialect.separator === ";" ||
    sample.some(({ cells }) => cells.some((cell) => DECIMAL_COMMA.test(cell.trim())));
  return { reading, layout, hints: { ...file.options, suggestsDecimalCommas } };
}

/** The used columns as text. One with no name is staged too, to see whether it holds anything. */
function stageRows(
  workspace: Workspace,
  { isUsed }: SourceFile,
  csv: StrictCsv,
  labels: string[],
  limits = {},
) {
  const headings = headingsOf(labels);
  const used = headings.filter(({ name }, index) => isUsed(name) || labels[index] === "");
  return store(workspace, used, scanOf(csv, headings, limits));
}

async function stageCopy(workspace: Workspace, file: SourceFile, copy: StrictCsv, labels: string[]) {
  const staged = await workspace.tryShortcut(() => stageRows(workspace, file, copy, labels));
  return staged ?? stageRows(workspace, file, copy, labels, { mayHaveHugeRows: true });
}

/** Types each staged column by all of its values. */
async function typeRows(
  workspace: Workspace,
  file: SourceFile,
  staged: Relation,
  labels: string[],
  hints: Hints,
): Promise<Relation> {
  const { from } = staged;
  const headings = headingsOf(labels);
  const verbatim = (file.options.textColumns ?? []).map((name) => findNamed(headings, name).name);
  const columns: Column[] = [];
  for (const [index, heading] of headings.entries()) {
    const text = staged.columns.find(({ name }) => name === heading.name);
    const column = text && { ...text, hints };
    if (!column) columns.push({ name: heading.name, ...UNUSED });
    else if (labels[index] === "" && !(await workspace.exists(from, `trim(${column.sql}) <> ''`))) continue;
    else if (verbatim.includes(column.name)) columns.push(column);
    else columns.push(await typeColumn(workspace, from, await tidy(workspace, from, column)));
  }
  return { from, columns };
}

/**
 * A clean file as a stream, which halves the time of a summary. The first rows propose the types, and every row
 * is held to them as it passes: one that `loadCsv` might read otherwise fails the query. For use in `tryShortcut`.
 */
export async function streamCsv(workspace: Workspace, file: SourceFile): Promise<Relation | undefined> {
  // Checking the file fails on other bytes than UTF-8, which spares a pass for its encoding.
  const path = (await findMark(file.path)) ? await asUtf8(workspace, file) : file.path;
  const { reading, layout, hints } = await openCsv(workspace, file, path);
  const { labels } = layout.header;
  if (labels.includes("")) return undefined;
  const stream = (csv: StrictCsv) => streamStrict(workspace, file, csv, headingsOf(labels), hints);
  const asItIs = await ifClean(reading, layout, stream);
  return asItIs === false ? stream(await copyStrictly(reading, layout, workspace.newPath())) : asItIs;
}

async function streamStrict(
  workspace: Workspace,
  { isUsed }: SourceFile,
  csv: StrictCsv,
  headings: Heading[],
  hints: Hints,
): Promise<Relation | undefined> {
  const rows = scanOf(csv, headings);
  const used = headings.filter(({ name }) => isUsed(name));
  const sample = await store(workspace, used, `${rows} LIMIT ${SAMPLE_ROWS}`);

  const typed: Column[] = [];
  const checked = ["NULL::BIGINT AS place"];
  for (const [index, text] of sample.columns.entries()) {
    const cell = used[index]?.sql as string;
    const proposal = await propose(workspace, sample.from, text, cell, hints);
    if (!proposal) return undefined;
    typed.push(proposal.column);
    // DuckDB moves no filter below a column that can raise an error, so rows that are dropped are checked too.
    checked.push(
      `CASE WHEN ${cell} IS NOT NULL AND (${proposal.isOdd}) THEN error('odd') ELSE ${cell} END AS ${text.sql}`,
    );
  }
  return {
    from: `(SELECT ${checked.join(", ")} FROM ${rows})`,
    columns: headings.map(({ name }) => typed.find((column) => column.name === name) ?? { name, ...UNUSED }),
    isStream: true,
  };
}

/** Without the spaces around its values, and with one spelling of each accent. */
async function tidy(workspace: Workspace, from: string, column: Column): Promise<Column> {
  const { sql } = column;
  // Asked one by one, the first and the last are mostly answered from the column's statistics.
  const isPadded =
    (await workspace.exists(from, `${sql} LIKE ' %'`)) || (await workspace.exists(from, `${sql} LIKE '% '`));
  const isDecomposed = `strlen(${sql}) > length(${sql}) AND nfc_normalize(${sql}) <> ${sql}`;
  if (!isPadded && !(await workspace.exists(from, isDecomposed))) return column;
  if (isPadded) {
    workspace.warn("Spaces around values were left out. To keep a column's, list it in read.textColumns.");
  }
  return { ...column, sql: `nullif(trim(nfc_normalize(${sql})), '')` };
}

async function propose(workspace: Workspace, from: string, text: Column, cell: string, hints: Hints) {
  const found = await infer(workspace, from, { ...text, hints }, spellingsFor(hints, false));
  if (!found || "ambiguity" in found) return undefined;
  if ("mismatch" in found) {
    const isUntidy = `${cell} LIKE ' %' OR ${cell} LIKE '% ' OR nfc_normalize(${cell}) <> ${cell}`;
    return found.likely ? undefined : { column: { ...text, hints }, isOdd: isUntidy };
  }
  const { column, spelling } = found;
  if (spelling.type) return { column, isOdd: isMismatch(spelling, cell) };
  // The type was fitted to the digits of the sample.
  const [width = 0, scale = 0] = column.type.match(/\d+/g)?.map(Number) ?? [];
  if (column.type === "DOUBLE") {
    const isLong = `strlen(${cell}) > 18 AND strlen(trim(replace(${cell}, '.', ''), '-0')) > 17`;
    return { column, isOdd: `${isMismatch(spelling, cell)} OR (${isLong})` };
  }
  if (scale === 0) return undefined;
  const pattern = `-?(?:0|[1-9]\\d{0,${width - scale - 1}})(?:\\.\\d{1,${scale}})?`;
  return { column, isOdd: isMismatch({ ...spelling, pattern }, cell) };
}

/** The columns of `scanOf`. */
function headingsOf(labels: string[]): Heading[] {
  return distinctNames(labels).map((name, index) => ({ name, sql: `c${index}` }));
}

/** DuckDB's strict reader, with nothing guessed and every cell as text. */
function scanOf(
  { path, separator, lineEnd }: StrictCsv,
  headings: Heading[],
  { mayHaveHugeRows = false } = {},
): string {
  const columns = headings.map(({ sql }) => `${sql}: 'VARCHAR'`);
  const limits = mayHaveHugeRows
    ? `max_line_size = ${MAX_LINE_BYTES}, buffer_size = ${MAX_LINE_BYTES}, parallel = false`
    : `buffer_size = ${BUFFER_BYTES}`;
  return `read_csv(${pathLiteral(path)}, columns = {${columns.join(", ")}}, delim = ${textLiteral(separator)},
    new_line = '${lineEnd === "\n" ? "\\n" : "\\r\\n"}', header = true, quote = '"', escape = '"',
    auto_detect = false, hive_partitioning = false, ${limits})`;
}
