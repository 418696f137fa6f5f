import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll } from "vitest";
import { type OpenTableOptions, openTable } from "../../../src/shared/table/read-table.js";

/** A folder for tables, until the test file ends. */
export function openTables() {
  const folder = mkdtempSync(join(tmpdir(), "errand-test-table-"));
  afterAll(() => rmSync(folder, { recursive: true }));

  const put = (content: string | Buffer, name = typeof content === "string" ? "a.csv" : "a.xlsx") => {
    writeFileSync(join(folder, name), content);
    return { path: join(folder, name), name };
  };
  /** Each row is its cells, or else what is wrong with it. The warnings are joined by line breaks. */
  const read = async (content: string | Buffer, options: OpenTableOptions = {}, name?: string) => {
    const warnings: string[] = [];
    const table = await openTable(put(content, name), options, (warning) => warnings.push(warning));
    const [rows, lines]: [(unknown[] | string)[], number[]] = [[], []];
    try {
      for await (const row of table.rows) {
        rows.push("value" in row ? table.columns.map((column) => row.value[column]) : row.message);
        lines.push(row.line);
      }
    } finally {
      await table.close();
    }
    return { columns: table.columns, rows, lines, warnings: warnings.join("\n") };
  };
  return { folder, put, read };
}
