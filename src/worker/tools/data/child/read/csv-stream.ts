import { type Column, type Relation, store } from "../relation.js";
import { infer, isMisfit } from "../typing/infer.js";
import { spellingsFor } from "../typing/spellings.js";
import type { Workspace } from "../workspace.js";
import { withoutFooter } from "./csv.js";
import { findLayout, type Layout } from "./csv-layout.js";
import { fromHeaderOn } from "./csv-repair.js";
import { headingsOf, mayBeEmpty, scanOf } from "./csv-scan.js";
import { asUtf8 } from "./encoding.js";
import { type SourceFile, UNUSED } from "./source-file.js";

const SAMPLE_ROWS = 2000;

/**
 * A clean file as a stream, which halves the time of a summary. The first rows propose the types, and every row
 * is held to them as it passes: one that `loadCsv` might read otherwise fails the query. For use in a trial.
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
  if ("misfit" in found) {
    const isUntidy = `${cell} LIKE ' %' OR ${cell} LIKE '% ' OR nfc_normalize(${cell}) <> ${cell}`;
    return found.likely ? undefined : { column: { ...text, hints }, isOdd: isUntidy };
  }
  const { column, spelling } = found;
  if (spelling.type) return { column, isOdd: isMisfit(spelling, cell) };
  // The type was fitted to the digits of the sample.
  const [width = 0, scale = 0] = column.type.match(/\d+/g)?.map(Number) ?? [];
  if (column.type === "DOUBLE") {
    const isLong = `strlen(${cell}) > 18 AND strlen(trim(replace(${cell}, '.', ''), '-0')) > 17`;
    return { column, isOdd: `${isMisfit(spelling, cell)} OR (${isLong})` };
  }
  if (scale === 0) return undefined;
  const pattern = `-?(?:0|[1-9]\\d{0,${width - scale - 1}})(?:\\.\\d{1,${scale}})?`;
  return { column, isOdd: isMisfit({ ...spelling, pattern }, cell) };
}
