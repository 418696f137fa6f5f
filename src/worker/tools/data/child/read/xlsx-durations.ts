import { randomUUID } from "node:crypto";

/** What the text of a duration starts with, before its days. No workbook can hold it. */
const MARK = randomUUID();
/** The id of `[h]:mm:ss`, which a workbook need not declare. */
const BUILT_IN_FORMAT = "46";
const ELAPSED = /\[(?:h+|m+|s+)\]/i;
/** The start of a cell, then at most a formula, then a value. */
const VALUE_CELL = /<((?:\w+:)?)c(\s[^<>]*)>\s*(?:<\1f\b[^<>]*(?:\/>|>[^<]*<\/\1f>)\s*)?<\1v>([^<]+)<\/\1v>/g;

const attribute = (tag: string, name: string) => new RegExp(`\\s${name}=(["'])(.*?)\\1`).exec(tag)?.[2];

/** The numbers of the styles that show elapsed time. */
export function durationStyles(styles: string): Set<number> {
  const tags = (list: string, item: string) =>
    new RegExp(`<(?:\\w+:)?${list}\\b.*?</(?:\\w+:)?${list}>`, "s")
      .exec(styles)?.[0]
      .match(new RegExp(`<(?:\\w+:)?${item}\\b(?:"[^"]*"|'[^']*'|[^"'>])*>`, "g")) ?? [];
  const declared = tags("numFmts", "numFmt").filter((tag) =>
    ELAPSED.test(attribute(tag, "formatCode") ?? ""),
  );
  const formats = [BUILT_IN_FORMAT, ...declared.map((tag) => attribute(tag, "numFmtId"))];
  return new Set(
    tags("cellXfs", "xf").flatMap((tag, index) =>
      formats.includes(attribute(tag, "numFmtId")) ? [index] : [],
    ),
  );
}

/** A sheet's XML with its durations turned into text. The reader takes them for dates, and so 36 hours for noon. */
export function exposeDurations(sheet: string, styles: Set<number>): string {
  if (styles.size === 0) return sheet;
  return sheet.replace(VALUE_CELL, (cell, prefix: string, attributes: string, days: string) => {
    const isNumber = (attribute(attributes, "t") ?? "n") === "n";
    if (!isNumber || !styles.has(Number(attribute(attributes, "s") ?? 0))) return cell;
    return `<${prefix}c${attributes.replace(/\st=["']n["']/, "")} t="str"><${prefix}v>${MARK}${days}</${prefix}v>`;
  });
}

/** The hours of a cell that is a duration, to the second. */
export function hoursOf(cell: unknown): number | undefined {
  if (typeof cell !== "string" || !cell.startsWith(MARK)) return undefined;
  return Math.round(Number(cell.slice(MARK.length)) * 86_400) / 3600;
}
