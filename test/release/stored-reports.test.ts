// The reports under stored/ were printed by `errand eval --json` for these files, with a model that got 1 and -3 wrong.
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import { erringConfig, labelledCall, OUTPUT_SCHEMA } from "../support/erring-config.js";
import { test } from "../support/site.js";

const FILES = {
  "calls.jsonl": [
    labelledCall(1, { id: "a" }),
    labelledCall(2, { id: "b", context: { shop: "Müller" }, tools: ["add"] }),
    labelledCall(-3, { input: undefined }),
  ].join("\n"),
  "outputs.csv": "query,context,total,shop\nTotal 1,,1,Acme\nTotal 2,Müller,2,Acme\nTotal -3,,-3,Acme",
  "documents.csv": "text,total,shop\nAcme Total 1,1,Acme\nAcme Total 2,2,Acme\nAcme Total -3,-3,Acme",
  "schema.json": OUTPUT_SCHEMA,
};

test.for([
  ["report-unversioned.json", "calls.jsonl"],
  ["report-1-calls.json", "calls.jsonl"],
  ["report-1-outputs.json", "outputs.csv", "--output", "schema.json"],
  ["report-1-documents.json", "documents.csv", "--schema", "schema.json"],
])("%s can be compared with", async ([report = "", ...args], { site }) => {
  for (const [name, text] of Object.entries({ ...FILES, "errand.config.mjs": erringConfig([2]) }))
    writeFileSync(join(site.directory, name), text);
  const stored = join(import.meta.dirname, "stored", report);
  const { stdout } = await site.cli("eval", ...args, "--against", stored, "--json");

  const header = args[0]?.endsWith(".csv") ? 1 : 0;
  const flipOf = (row: number) => ({ before: { line: header + row }, after: { line: header + row } });
  expect(JSON.parse(stdout).against).toMatchObject({
    before: { right: 1, total: 3 },
    after: { right: 2, total: 3 },
    fixed: [flipOf(1), flipOf(3)],
    broken: [flipOf(2)],
  });
});
