import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { afterAll } from "vitest";
import type { Table } from "../../../../src/shared/run/table.js";
import type { Tool } from "../../../../src/worker/toolkit/tool.js";
import type { RejectedRow } from "../../../../src/worker/tools/data/data-processes.js";
import {
  type DataTransformerOptions,
  dataTransformer,
} from "../../../../src/worker/tools/data/data-transformer.js";
import { callTool } from "../../../support/call-tool.js";

export interface Answer extends Table {
  file?: string;
  rejected?: RejectedRow[];
  /** Joined by line breaks. */
  warnings: string;
}

export const filter = (column: string, operator: string, value?: unknown) => ({
  operation: "filter",
  column,
  operator,
  value,
});
export const select = (...columns: string[]) => ({ operation: "select", columns });
export const derive = (as: string, expression: string) => ({ operation: "derive", as, expression });
export const sort = (column: string, direction?: string) => ({
  operation: "sort",
  orderBy: [{ column, direction }],
});
export const sum = (column: string, ...groupBy: string[]) => ({
  operation: "aggregate",
  groupBy,
  aggregations: [{ function: "sum", column }],
});

/** The tool on a folder of its own, until the test file ends. The folder's parent is the test's too. */
export async function openFolder(options: Partial<DataTransformerOptions> = {}) {
  const parent = mkdtempSync(join(tmpdir(), "errand-test-data-"));
  const folder = join(parent, "files");
  mkdirSync(folder);
  const opened = await dataTransformer({ folder: "files", ...options }).open({ directory: parent });
  afterAll(async () => {
    await opened.close();
    rmSync(parent, { recursive: true });
  });
  const tool = opened.tools[0] as Tool;
  let count = 0;

  /** Resolves with the name. */
  const put = (content: string | Buffer, name = `${++count}.csv`) => {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content);
    return name;
  };
  const run = async (
    source: unknown,
    steps: unknown[] = [],
    rest = {},
    isApproved = false,
  ): Promise<Answer> => {
    const { data, warnings } = await callTool(tool, { source, steps, ...rest }, { isApproved });
    return { ...(data as Table), warnings: warnings.join("\n") };
  };
  const cells = async (...call: Parameters<typeof run>) => (await run(...call)).rows.flat();
  return { tool, folder, put, run, cells, text: (name: string) => readFileSync(join(folder, name), "utf8") };
}
