import { type Column, findNamed, keepRows, type Relation, store } from "../relation.js";
import { typeColumn } from "../typing/convert.js";
import { show } from "../wording.js";
import type { Workspace } from "../workspace.js";
import { findLayout, type Layout } from "./csv-layout.js";
import { fromHeaderOn, repairCsv } from "./csv-repair.js";
import { type Heading, headingsOf, mayBeEmpty, scanOf } from "./csv-scan.js";
import { asUtf8, readEnd } from "./encoding.js";
import { type SourceFile, UNUSED } from "./source-file.js";

const FIRST_CELL = /^[\s",;|]*([^",;|\t]{1,80})"? *[,;|\t]/;
const TOTALS = /\b(?:sub)?totals?\b|^(?:sum|summe|gesamt(?:summe)?|totale|totaal)\b|^(?:合计|合計)/i;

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
  const staged = layout.isRegular && (await workspace.trial(asItIs));
  return staged || stage(scanOf(await repairCsv(workspace, file, layout), layout, { isRepaired: true }));
}

export async function withoutFooter(
  workspace: Workspace,
  { name, path, options }: SourceFile,
  rows: Relation,
) {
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
