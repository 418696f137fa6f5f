import { createReadStream } from "node:fs";
import { stat } from "node:fs/promises";
import { text } from "node:stream/consumers";
import { type Column, findNamed, keepRows, type Relation, store, withDistinctNames } from "../relation.js";
import { pathLiteral, textLiteral } from "../sql-text.js";
import { typeColumn } from "../typing/convert.js";
import { show } from "../wording.js";
import type { Workspace } from "../workspace.js";
import { findLayout, type Layout } from "./csv-layout.js";
import { repairCsv } from "./csv-repair.js";
import { asUtf8 } from "./encoding.js";
import { type SourceFile, UNUSED } from "./source-file.js";

const END_BYTES = 8192;
const TOTALS = /^[\s",;|]*((?:grand )?totals?|sum|summe|gesamt|totale|totaal|合计|合計):?"? *[,;|\t]/i;
/** DuckDB gives each thread a buffer at a time, and its own size would leave most files to one thread. */
const BUFFER_BYTES = 2 ** 22;

/** Reads every cell as text, and then types each used column by all of its values. */
export async function loadCsv(workspace: Workspace, original: SourceFile): Promise<Relation> {
  const file = { ...original, path: await asUtf8(workspace, original) };
  const layout = await findLayout(workspace, file);
  const headings = withDistinctNames(layout.names.map((name, index) => ({ name, sql: `c${index}` })));
  const verbatim = (file.options.textColumns ?? []).map((name) => findNamed(headings, name).name);
  const used = headings.filter(({ name }, index) => file.isUsed(name) || layout.names[index] === "");

  const staged = await stageRows(workspace, file, layout, headings, used);
  const { from } = await withoutFooter(workspace, file, staged);
  const hints = { ...file.options, hasSemicolons: layout.separator === ";" };
  const columns: Column[] = [];
  for (const [index, heading] of headings.entries()) {
    const column = used.includes(heading) ? { ...findNamed(staged.columns, heading.name), hints } : undefined;
    if (!column) columns.push({ name: heading.name, ...UNUSED });
    else if (layout.names[index] === "" && !(await exists(workspace, from, `trim(${column.sql}) <> ''`)))
      continue;
    else if (verbatim.includes(column.name)) columns.push(column);
    else columns.push(await typeColumn(workspace, from, await tidy(workspace, from, column)));
  }
  return { from, columns };
}

type Heading = Omit<Column, "type">;

async function stageRows(
  workspace: Workspace,
  file: SourceFile,
  layout: Layout,
  headings: Heading[],
  used: Heading[],
): Promise<Relation> {
  const types = headings.map(({ sql }) => `${sql}: 'VARCHAR'`).join(", ");
  // One column at least, to tell empty rows by.
  const kept = used.length > 0 ? used : headings.slice(0, 1);
  const stage = async (path: string, limits: string) => {
    const rows = `read_csv(${pathLiteral(path)}, columns = {${types}}, delim = ${textLiteral(layout.separator)},
      header = true, quote = '"', escape = '"', auto_detect = false, hive_partitioning = false, ${limits})`;
    const staged = await store(workspace, kept, rows);
    // Empty rows are rare, and telling them for certain takes every column.
    const mayBeEmpty = staged.columns.map(({ sql }) => `(${sql} IS NULL OR ${sql} LIKE ' %')`).join(" AND ");
    if (!(await exists(workspace, staged.from, mayBeEmpty))) return staged;
    return store(
      workspace,
      kept,
      `${rows} WHERE trim(concat(${headings.map(({ sql }) => sql).join(", ")})) <> ''`,
    );
  };
  const staged =
    layout.isRegular && (await stage(file.path, `buffer_size = ${BUFFER_BYTES}`).catch(() => false as const));
  return (
    staged ||
    stage(
      await repairCsv(workspace, file, layout),
      `max_line_size = ${4 * BUFFER_BYTES}, buffer_size = ${4 * BUFFER_BYTES}, parallel = false`,
    )
  );
}

async function withoutFooter(workspace: Workspace, { name, path, options }: SourceFile, rows: Relation) {
  if (options.footerRows !== undefined) {
    return keepRows(rows, `place < ${(await workspace.count(rows.from)) - options.footerRows}`);
  }
  const end = await text(createReadStream(path, { start: Math.max(0, (await stat(path)).size - END_BYTES) }));
  const label = TOTALS.exec(end.split(/[\r\n]/).findLast((line) => /[^\s",;|]/.test(line)) ?? "")?.[1];
  if (label) {
    workspace.warn(
      `The last row of ${name} is labelled ${show(label)}, and was counted as data. If it holds totals, set read.footerRows to 1.`,
    );
  }
  return rows;
}

/** Without the spaces around its values, and with one spelling of each accent. */
async function tidy(workspace: Workspace, from: string, column: Column): Promise<Column> {
  const { sql } = column;
  const isPadded = `${sql} LIKE ' %' OR ${sql} LIKE '% '`;
  if (!(await exists(workspace, from, `${isPadded} OR nfc_normalize(${sql}) <> ${sql}`))) return column;
  if (await exists(workspace, from, isPadded)) {
    workspace.warn("Spaces around values were left out. To keep a column's, list it in read.textColumns.");
  }
  return { ...column, sql: `nullif(trim(nfc_normalize(${sql})), '')` };
}

async function exists(workspace: Workspace, from: string, condition: string): Promise<boolean> {
  return (await workspace.rows(`SELECT 1 FROM ${from} WHERE ${condition} LIMIT 1`)).length > 0;
}
