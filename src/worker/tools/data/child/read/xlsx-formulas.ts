import { randomUUID } from "node:crypto";

/** What a formula with no stored result is read as. No workbook can hold it. */
export const NO_RESULT = randomUUID();

/** The start of a cell, then a formula, then at most an empty value. */
const BARE_FORMULA =
  /<((?:\w+:)?)c(\s[^<>]*)?>\s*<\1f\b[^<>]*(?:\/>|>[^<]*<\/\1f>)\s*(<\1v\s*\/>|<\1v><\/\1v>)?\s*<\/\1c>/g;
const ERROR_TYPE = /(<(?:\w+:)?c\b[^<>]*\st=)["']e["']/g;
const TYPE = /\st=["'](\w+)["']/;

/**
 * A sheet's XML with its failed formulas, such as #DIV/0!, and those with no stored result turned into text.
 * The reader gives both as empty cells, which would leave them out of a sum unnoticed.
 */
export function exposeFormulas(sheet: string): string {
  return sheet.replace(BARE_FORMULA, markCell).replace(ERROR_TYPE, '$1"str"');
}

function markCell(cell: string, prefix: string, attributes = "", emptyValue?: string): string {
  const isEmptyText = emptyValue !== undefined && TYPE.exec(attributes)?.[1] === "str";
  if (isEmptyText) return cell;
  return `<${prefix}c${attributes.replace(TYPE, "")} t="str"><${prefix}v>${NO_RESULT}</${prefix}v></${prefix}c>`;
}
