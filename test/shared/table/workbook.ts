// Writes a workbook's XML directly, since no library writes every form that a reader meets.
import { strToU8, zipSync } from "fflate";

/** `xml` is what follows the cell's place in its tag. */
export type Cell = string | number | null | { xml: string };

export interface SheetPlan {
  name?: string;
  state?: "hidden" | "veryHidden";
  rows: Cell[][];
  merges?: string[];
  hiddenRows?: number[];
  hiddenColumns?: number[];
}

const escapeXml = (text: string) => text.replace(/[&<"]|\P{ASCII}/gu, (each) => `&#${each.codePointAt(0)};`);
const FORMATS = ["General", "yyyy\\-mm\\-dd h:mm", '0.0 "days"', "h:mm AM/PM", "[Red]#,##0"];

export const styled = (value: number, format: string): Cell => ({
  xml: ` s="${FORMATS.indexOf(format)}"><v>${value}</v>`,
});

export const raised = (base: string, mark: string): Cell => ({
  xml: ` t="inlineStr"><is><r><t>${base}</t></r><r><rPr><vertAlign val="superscript"/></rPr><t>${mark}</t></r><rPh><t>guide</t></rPh></is>`,
});

export function workbook(...sheets: SheetPlan[]): Buffer {
  const texts: string[] = [];
  const cellXml = (cell: Cell) => {
    if (cell === null) return ">";
    if (typeof cell === "string") return ` t="s"><v>${texts.push(cell) - 1}</v>`;
    return typeof cell === "number" ? `><v>${cell}</v>` : cell.xml;
  };
  const each = <Item>(items: Item[] = [], toXml: (item: Item, number: number) => string) =>
    items.map((item, index) => toXml(item, index + 1)).join("");
  const sheetXml = ({ rows, merges, hiddenRows = [], hiddenColumns }: SheetPlan) =>
    `<worksheet><cols>${each(hiddenColumns, (at) => `<col min="${at}" max="${at}" hidden="true"/>`)}</cols><sheetData>${each(
      rows,
      (cells, row) =>
        `<row r="${row}" hidden="${Number(hiddenRows.includes(row))}">${each(cells, (cell, at) => `<c r="${String.fromCharCode(64 + at)}${row}"${cellXml(cell)}</c>`)}</row>`,
    )}</sheetData><mergeCells>${each(merges, (range) => `<mergeCell ref="${range}"/>`)}</mergeCells></worksheet>`;

  const parts = {
    "xl/workbook.xml": `<workbook><sheets>${each(sheets, ({ name = "Data", state = "visible" }, at) => `<sheet name="${escapeXml(name)}" state="${state}" r:id="r${at}"/>`)}</sheets></workbook>`,
    "xl/_rels/workbook.xml.rels": `<Relationships>${each(sheets, (_, at) => `<Relationship Id="r${at}" Type="x/worksheet" Target="s${at}.xml"/>`)}</Relationships>`,
    ...Object.fromEntries(sheets.map((sheet, index) => [`xl/s${index + 1}.xml`, sheetXml(sheet)])),
    "xl/sharedStrings.xml": `<x:sst>${each(texts, (text) => `<x:si><x:t>${escapeXml(text).replaceAll("\r", "_x000D_")}</x:t></x:si>`)}</x:sst>`,
    "xl/styles.xml": `<styleSheet><numFmts>${each(FORMATS, (code, at) => `<numFmt numFmtId="${170 + at}" formatCode="${escapeXml(code)}"/>`)}</numFmts><cellXfs>${each(FORMATS, (_, at) => `<xf numFmtId="${170 + at}"/>`)}</cellXfs></styleSheet>`,
  };
  return Buffer.from(
    zipSync(Object.fromEntries(Object.entries(parts).map(([name, xml]) => [name, strToU8(xml)]))),
  );
}
