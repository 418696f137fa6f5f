import { randomUUID } from "node:crypto";

/** What a formula with no stored result is read as. No workbook can hold it. */
export const NO_RESULT = randomUUID();

/** The start of a cell, then a formula, then at most an empty value. */
const BARE_FORMULA =
  /<((?:\w+:)?)c(\s[^<>]*)?>\s*<\1f\b[^<>]*(?:\/>|>[^<]*<\/\1f>)\s*(<\1v\s*\/>|<\1v><\/\1v>)?\s*<\/\1c>/g;
const ERROR_TYPE = /(<(?:\w+:)?c\b[^<>]*\st=)["']e["']/g;
const TYPE = /\st=["'](\w+)["']/;

/**
 * The workbook with its failed formulas, such as #DIV/0!, and those with no stored result turned into text.
 * The reader gives both as empty cells, which would leave them out of a sum unnoticed.
 */
export async function exposeFormulas(workbook: Buffer): Promise<Buffer> {
  const { unzipSync, zipSync } = await import("fflate");
  const parts = unzipSync(workbook, { filter: ({ name }) => /\.(xml|rels)$/.test(name) });
  let isChanged = false;
  for (const [name, bytes] of Object.entries(parts)) {
    if (!name.includes("worksheets/")) continue;
    // Latin-1 gives every byte back as it was.
    const xml = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length).toString("latin1");
    const exposed = xml.replace(BARE_FORMULA, markCell).replace(ERROR_TYPE, '$1"str"');
    if (exposed === xml) continue;
    parts[name] = Buffer.from(exposed, "latin1");
    isChanged = true;
  }
  return isChanged ? Buffer.from(zipSync(parts, { level: 0 })) : workbook;
}

function markCell(cell: string, prefix: string, attributes = "", emptyValue?: string): string {
  const isEmptyText = emptyValue !== undefined && TYPE.exec(attributes)?.[1] === "str";
  if (isEmptyText) return cell;
  return `<${prefix}c${attributes.replace(TYPE, "")} t="str"><${prefix}v>${NO_RESULT}</${prefix}v></${prefix}c>`;
}
