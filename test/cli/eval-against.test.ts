import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import { formatComparison } from "../../src/cli/print/comparison.js";
import { readEarlierReport } from "../../src/worker/evaluation/earlier-report.js";
import { pairedPValue } from "../../src/worker/evaluation/statistics.js";
import { erringConfig, labelledCall, OUTPUT_SCHEMA } from "../support/erring-config.js";
import { type Site, test } from "../support/site.js";

function write({ directory }: Site, files: Record<string, string | string[] | Buffer>) {
  for (const [name, content] of Object.entries(files))
    writeFileSync(join(directory, name), Array.isArray(content) ? content.join("\n") : content);
}

test("calls are matched by their request in a file that has grown and been reordered", async ({ site }) => {
  const hostile = "Total 8 für\u001b[2J";
  const other = { input: { total: 0, shop: "Acme" } };
  const kept = [-1, 1, 2, 3, 4, 5, 6, 7].map((total) => labelledCall(total));
  write(site, {
    "errand.config.mjs": erringConfig([-1, 1, 2, 3, 4, 5, 6, 7]),
    "cases.jsonl": [
      ...kept,
      labelledCall(8, { query: hostile, id: 1, context: { a: 1, b: "x\ny" } }),
      ...["a", "b", "c"].map((id) => labelledCall(9, { id })),
      labelledCall(10, { context: "north" }),
    ],
  });
  const { stdout: before } = await site.cli("eval", "cases.jsonl", "--json");
  write(site, {
    "before.json": Buffer.from(`\ufeff${before.trim()}\r\n`, "utf16le"),
    "errand.config.mjs": erringConfig([8]),
    "cases.jsonl": [
      labelledCall(10, { context: "south" }),
      labelledCall(9, { id: "c" }),
      labelledCall(9, { id: "b", ...other }),
      labelledCall(8, { query: hostile, id: 2, context: { b: "x\r\ny", a: 1 } }),
      ...kept.toReversed(),
    ],
  });
  const { code, stdout } = await site.cli("eval", "cases.jsonl", "--against", "before.json", "--json");

  const { version, against } = JSON.parse(stdout);
  expect([code, version]).toEqual([0, 1]);
  expect(against).toMatchObject({
    verdict: "better",
    pValue: expect.closeTo(20 / 512),
    before: { right: 2, total: 10 },
    after: { right: 9, total: 10 },
    fixed: { length: 8 },
    broken: [{ before: { line: 9, call: { input: { total: 8 } } }, after: { line: 4, id: 2 } }],
    relabelled: [{ before: { id: "b" }, after: { id: "b", label: other } }],
    new: [{ context: "south" }],
    gone: [{ id: "a" }, { context: "north" }],
  });
  const text = formatComparison(against).join("\n");
  expect(text).not.toContain("\u001b");
  expect(text).toMatch(/line 12: Total -1\n.*\n {2}before {2}invalid_input: /);
  expect(text).toMatch(
    /1 broken\nline 4: .*\n {2}wanted {2}add\(total: 8, …\)\n {2}before {2}add\(total: 8, …\).*\n {2}now {5}add\(total: 108, …\)/,
  );
  expect(text).toContain(
    "Not compared  1 new, 2 gone, 1 relabelled\n8 fixed and 1 broken: better than before",
  );

  write(site, { "others.jsonl": labelledCall(11), "relabelled.jsonl": labelledCall(1, other) });
  for (const [file, problem] of [
    ["others.jsonl", "has none of these cases"],
    ["relabelled.jsonl", "has other labels for all of these cases"],
  ] as const) {
    const refused = await site.cli("eval", file, "--against", "before.json", "--model", "missing.gguf");
    expect(refused).toMatchObject({ code: 2, stdout: "", stderr: expect.stringContaining(problem) });
  }
});

test("outputs are compared in the columns that both tables have, however a label is spelled", async ({
  site,
}) => {
  write(site, {
    "errand.config.mjs": erringConfig([1]),
    "schema.json": OUTPUT_SCHEMA,
    "cases.csv": ["query,context,total", "Total 1,,1.00", "Total 2,,$2", "Total 3,,3", "Total 4,north,4"],
  });
  const flags = ["eval", "cases.csv", "--output", "schema.json"];
  write(site, {
    "before.json": (await site.cli(...flags, "--json")).stdout,
    "errand.config.mjs": erringConfig([2]),
    "cases.csv": [
      "query,context,shop,total",
      "Total 4,south,Acme,4",
      "Total 3,,Acme,30",
      "Total 2,,Acme,2",
      "Total 1,,Other,1",
    ],
  });
  const { stdout } = await site.cli(...flags, "--against", "before.json");

  expect(stdout).toMatch(/Wholly right {2}1\/4.*1 new\nline 2: Total 4\n\n1 gone\nwas line 5: Total 4\n/s);
  expect(stdout).toMatch(/1 fixed\nline 5: Total 1\n.*\n {2}before {2}total: 101.*\n {2}now {5}total: 1, …/);
  expect(stdout).toContain(
    "1 relabelled, the field shop\n1 fixed and 1 broken: the difference could be chance (p = 1).",
  );
});

test.for<[string | undefined, RegExp]>([
  [undefined, /does not exist/],
  ["", /is empty. A shell empties the file after >/],
  ["Right tool   20/24", /is not one report in JSON/],
  ['{"version": 2, "slope": 1}', /is not a report/],
  ['{"version": 2, "cases": []}', /has version 2, and this errand reads version 1. Upgrade/],
  [
    '{"model": "m", "embedder": null, "unit": "document", "cases": []}',
    /on an extraction, and this command measures calls/,
  ],
  ['{"model": "m", "embedder": null, "cases": [{"line": 1}]}', /cases\[0\]\.query: expected string/],
])("%j is refused as a report", async ([text, message], { site }) => {
  if (text !== undefined) write(site, { "report.json": text });
  await expect(readEarlierReport(join(site.directory, "report.json"), "call")).rejects.toThrow(message);
});

test("it takes six flips in one direction to be more than chance, and thousands do not underflow", () => {
  expect([pairedPValue(0, 0), pairedPValue(5, 0), pairedPValue(0, 6)]).toEqual(
    [1, 1 / 16, 1 / 32].map((chance) => expect.closeTo(chance, 9)),
  );
  expect(pairedPValue(1000, 1100)).toBeCloseTo(0.0307, 4);
});
