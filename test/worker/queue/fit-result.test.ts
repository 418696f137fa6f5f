import { expect, test } from "vitest";
import { fitResult } from "../../../src/worker/queue/fit-result.js";

const limits = { maxInlineBytes: 1000, maxInlineRows: 3, maxStoredBytes: 1e6 };
const fit = (data: unknown) =>
  fitResult({ success: true, data, durationMs: 0, warnings: [], metadata: {} }, limits).result;
const table = { columns: ["n"], rows: [[1], [2], [3], [4]], truncated: false };

test("the preview of a table keeps its file and its rejected rows", () => {
  const others = { file: "out.csv", rejected: [{ row: 5, reason: "n must be integer" }] };
  expect(fit({ ...table, ...others }).data).toEqual({
    columns: ["n"],
    rows: [[1], [2], [3]],
    truncated: true,
    ...others,
  });
});

test("long fields beside a table leave room for its rows, and a list that is cut is counted", () => {
  const rejected = Array.from({ length: 50 }, (_, row) => ({ row, reason: "x".repeat(200) }));
  const { data, warnings } = fit({ ...table, note: "x".repeat(2000), rejected });
  expect(data).toEqual({
    columns: ["n"],
    rows: [[1], [2], [3]],
    truncated: true,
    rejected: rejected.slice(0, 2),
  });
  expect(warnings).toContain('The preview has 2 of the 50 items of "rejected".');
});
