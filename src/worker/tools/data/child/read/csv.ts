import { type Column, findNamed, keepRows, type Relation, store, withDistinctNames } from "../relation.js";
import { typeColumn } from "../typing/convert.js";
import { infer, isMismatch } from "../typing/infer.js";
import { spellingsFor } from "../typing/spellings.js";
import { show } from "../wording.js";
import { pathLiteral, textLiteral, type Workspace } from "../workspace.js";
import { findLayout, fromHeaderOn, type Layout, repairCsv } from "./csv-layout.js";
import { asUtf8, readEnd, type SourceFile, UNUSED } from "./source-file.js";

const FIRST_CELL = /^[\s",;|]*([^",;|\t]{1,80})"? *[,;|\t]/;
const TOTALS = /\b(?:sub)?totals?\b|^(?:sum|summe|gesamt(?:summe)?|totale|totaal)\b|^(?:合计|合計)/i;
const SAMPLE_ROWS = 2000;
/** DuckDB's own buffer is four times this, which is slower and shares a file out less evenly among threads. */
const BUFFER_BYTES = 2 ** 23;
const MAX_LINE_BYTES = 2 ** 25;

type Heading = Omit<Column, "type">;

/** Reads every cell as text, and then types each used column by all of its values. */
export async function loadCsv(workspace: Workspace, original: SourceFile): Promise<Relation> {
  const file = { ...original, path: await asUtf8(workspace, original) };
  const layout = await findLayout(workspace, file);
  const headings = headingsOf(layout);
  const verbatim = (file.options.textColumns ?? []).map((name) => findNamed(headings, name).name);
  const used = headings.filter(({ name }, index) => file.isUsed(name) || layout.names[index] === "");

  const staged = await stageRows(workspace, file, layout, used);
  const { from } = await withoutFooter(workspace, file, staged);
  const hints = { ...file.options, suggestsDecimalCommas: layout.suggestsDecimalCommas && !file.isSheet };
  const columns: Column[] = [];
  for (const [index, heading] of headings.entries()) {
    const column = used.includes(heading) ? { ...findNamed(staged.columns, heading.name), hints } : undefined;
    if (!column) columns.push({ name: heading.name, ...UNUSED });
    else if (layout.names[index] === "" && !(await workspace.exists(from, `trim(${column.sql}) <> ''`)))
      continue;
    else if (verbatim.includes(column.name)) columns.push(column);
    else columns.push(await typeColumn(workspace, from, await tidy(workspace, from, column)));
  }
  return { from, columns };
}

/**
 * A clean file as a stream, which halves the time of a summary. The first rows propose the types, and every row
 * is held to them as it passes: one that `loadCsv` might read otherwise fails the query. For use in `tryShortcut`.
 */
export async function streamCsv(workspace: Workspace, original: SourceFile): Promise<Relation | undefined> {
  const file = { ...original, path: await asUtf8(workspace, original) };
  const layout = await findLayout(workspace, file);
  if (!layout.isRegular || layout.names.includes("")) return undefined;
  const rows = scanOf(await fromHeaderOn(workspace, file.path, layout), layout);
  const headings = headingsOf(layout);
  const used = headings.filter(({ name }) => file.isUsed(name));
  const sample = await withoutFooter(
    workspace,
    file,
    await store(workspace, used, `${rows} LIMIT ${SAMPLE_ROWS}`),
  );

  const typed: Column[] = [];
  const checked = ["NULL::BIGINT AS place"];
  for (const [index, text] of sample.columns.entries()) {
    const cell = used[index]?.sql as string;
    const proposal = await propose(workspace, sample.from, text, cell, layout);
    if (!proposal) return undefined;
    typed.push(proposal.column);
    // DuckDB moves no filter below a column that can raise an error, so rows that are dropped are checked too.
    checked.push(
      `CASE WHEN ${cell} IS NOT NULL AND (${proposal.isOdd}) THEN error('odd') ELSE ${cell} END AS ${text.sql}`,
    );
  }
  const isEmpty = mayBeEmpty(used.length > 0 ? used : headings.slice(0, 1));
  return {
    from: `(SELECT ${checked.join(", ")} FROM ${rows} WHERE CASE WHEN ${isEmpty} THEN error('empty') ELSE true END)`,
    columns: headings.map(({ name }) => typed.find((column) => column.name === name) ?? { name, ...UNUSED }),
    isStream: true,
  };
}

async function stageRows(
  workspace: Workspace,
  file: SourceFile,
  layout: Layout,
  used: Heading[],
): Promise<Relation> {
  // One column at least, to tell empty rows by.
  const kept = used.length > 0 ? used : headingsOf(layout).slice(0, 1);
  const stage = async (rows: string) => {
    const staged = await store(workspace, kept, rows);
    // Empty rows are rare, and telling them for certain takes every column.
    if (!(await workspace.exists(staged.from, mayBeEmpty(staged.columns)))) return staged;
    const cells = headingsOf(layout).map(({ sql }) => sql);
    return store(workspace, kept, `${rows} WHERE trim(concat(${cells.join(", ")})) <> ''`);
  };
  const asItIs = async () => stage(scanOf(await fromHeaderOn(workspace, file.path, layout), layout));
  const staged = layout.isRegular && (await workspace.tryShortcut(asItIs));
  return staged || stage(scanOf(await repairCsv(workspace, file, layout), layout, { isRepaired: true }));
}

async function withoutFooter(workspace: Workspace, { name, path, options }: SourceFile, rows: Relation) {
  if (options.footerRows !== undefined) {
    return keepRows(rows, `place < ${(await workspace.count(rows.from)) - options.footerRows}`);
  }
  const end = await readEnd(path);
  const lastRow = end.split(/[\r\n]/).findLast((line) => /[^\s",;|]/.test(line)) ?? "";
  const label = FIRST_CELL.exec(lastRow)?.[1]?.trim();
  if (label && TOTALS.test(label)) {
    workspace.remark(
      `The last row of ${name} is labelled ${show(label)}, and was counted as data. If it holds totals, set read.footerRows to 1.`,
    );
  }
  return rows;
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

async function propose(
  workspace: Workspace,
  from: string,
  text: Column,
  cell: string,
  { suggestsDecimalCommas }: Layout,
) {
  const hints = { suggestsDecimalCommas };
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
function headingsOf({ names }: Layout): Heading[] {
  return withDistinctNames(names.map((name, index) => ({ name, sql: `c${index}` })));
}

/** DuckDB's strict reader, with nothing guessed and every cell as text. Only a repaired copy may have huge rows. */
function scanOf(path: string, layout: Layout, { isRepaired = false } = {}): string {
  const columns = headingsOf(layout).map(({ sql }) => `${sql}: 'VARCHAR'`);
  const limits = isRepaired
    ? `max_line_size = ${MAX_LINE_BYTES}, buffer_size = ${MAX_LINE_BYTES}, parallel = false`
    : `buffer_size = ${BUFFER_BYTES}`;
  return `read_csv(${pathLiteral(path)}, columns = {${columns.join(", ")}}, delim = ${textLiteral(layout.separator)},
    header = true, quote = '"', escape = '"', auto_detect = false, hive_partitioning = false, ${limits})`;
}

/** SQL for whether each of these cells is empty, or starts with a space. */
function mayBeEmpty(columns: Heading[]): string {
  return columns.map(({ sql }) => `(${sql} IS NULL OR ${sql} < '!')`).join(" AND ");
}
