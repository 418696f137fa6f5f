import { layOutSheet, type WorkbookCell } from "./sheet-layout.js";

/** The bytes of an xlsx file with one sheet. */
export async function toWorkbook(columns: string[], rows: WorkbookCell[][]): Promise<Buffer> {
  const { default: writeExcelFile } = await import("write-excel-file/node");
  const { sheet, options } = layOutSheet(columns, rows);
  return writeExcelFile(sheet, options).toBuffer();
}
