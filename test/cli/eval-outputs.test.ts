import { existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import { formatOutputReport } from "../../src/cli/print/output-evaluation.js";
import type { OutputReport } from "../../src/worker/evaluation/outputs/report.js";
import { type Site, test } from "../support/site.js";

// A query names the tool to call first, how sure the model is of that, and how sure of the output.
const AGENTS = `
import { writeFileSync } from "node:fs";
import { scriptedModel } from "errand-queue/testing";
import { z } from "zod";
const tool = (name, more) => ({
  name, description: name, inputSchema: z.object({}), execute: () => writeFileSync("changed", ""), ...more,
});
export default {
  model: scriptedModel(({ query, purpose, steps, instructions, signal }) => {
    if (query === "hang") return new Promise((_, reject) => { setTimeout(() => {}, 60000); writeFileSync("hanging", ""); signal.onabort = () => reject(signal.reason); });
    const [name, first, last] = query.split(" ");
    if (purpose === "answer") return { answer: String(steps[0].data) };
    if (purpose === "output") {
      const output = { total: Number(steps[0]?.data ?? 7), shop: instructions?.split("\\n")[0] ?? null };
      return { output, confidence: Number(last) };
    }
    const input = name === "clerk" ? { query: "price " + first } : {};
    return steps.length > 0 ? { tool: "none" } : { tool: name, input, confidence: name === "clerk" ? 1 : Number(first) };
  }),
  embedder: false,
  tools: [
    tool("price", { effect: "read", execute: () => 1200.5 }),
    tool("peek", { effect: "read", needsApproval: true }),
    tool("refund", { effect: "write" }),
    tool("save", { effect: "idempotent" }),
  ],
  agents: [
    { name: "clerk", description: "clerk", tools: ["price", "refund"] },
    {
      name: "till",
      instructions: "{{shop}}",
      variables: z.object({ shop: z.string() }),
      tools: ["price", "peek", "refund", "save", "clerk"],
      output: z.object({ total: z.number(), shop: z.string().nullable() }),
      minConfidence: 0.99,
      onLowConfidence: "fail",
    },
  ],
};`;

function write({ directory }: Site, files: Record<string, string | string[]>) {
  for (const [name, lines] of Object.entries(files))
    writeFileSync(join(directory, name), [lines].flat().join("\n"));
}

test("an agent's output is judged by field, its tools only read, and a run is as sure as its least sure call", async ({
  site,
}) => {
  write(site, {
    "errand.config.mjs": AGENTS,
    "cases.csv": [
      "query,variables,total,shop",
      ...Array.from({ length: 20 }, (_, n) => `price 1 0.9 #${n},,"$1,200.50",NORTH`),
      'price 1 0.9,"{""shop"": ""South""}",1200.5,south',
      "price 1 0.3,,12,",
      "clerk 0.4 1,,1200.5,East",
      "refund 0.2 1,,1,North",
      "save 0.2 1,,1,North",
      "peek 1 1,,1,North",
    ],
  });
  const flags = [
    "--agent",
    "till",
    "--var",
    "shop=North",
    "--max-error",
    "15%",
    "--json",
    "--plot",
    "plot.svg",
  ];
  const { code, stdout, stderr } = await site.cli("eval", "cases.csv", ...flags);

  expect({ code, stderr }).toEqual({ code: 0, stderr: expect.stringContaining("Evaluated 26 of 26") });
  const report: OutputReport = JSON.parse(stdout);
  expect(report).toMatchObject({
    exact: { right: 21, total: 26 },
    fields: [
      { field: "total", right: 22, total: 26, wrong: 1, missed: 0, invented: 0 },
      { field: "shop", right: 21, total: 26, wrong: 1, missed: 0, invented: 1 },
    ],
    failed: 1,
    stopped: 2,
    recommendation: { verdict: "reached", threshold: { accepted: 21, wrong: 0, coverage: 21 / 26 } },
  });
  expect(report.cases[22]?.confidence).toBeLessThanOrEqual(0.4);
  expect(report.cases.slice(23).map(({ error }) => error?.code)).toEqual([
    "not_read_only",
    "not_read_only",
    "needs_review",
  ]);
  expect(existsSync(join(site.directory, "changed"))).toBe(false);
  expect(await site.redis("DBSIZE")).toBe(0);
  expect(readFileSync(join(site.directory, "plot.svg"), "utf8")).toContain("of all outputs");
  const text = formatOutputReport(report).join("\n");
  expect(text).toContain('line 23: price 1 0.3\n  wanted  "12"\n  got     1200.5  confidence 0.3');
  expect(text).toMatch(/set --min-confidence 0\.\d+ --on-low-confidence review/);
});

test("a schema's output is judged from JSON Lines, and too few cases are told how many it takes", async ({
  site,
}) => {
  const schema = {
    type: "object",
    properties: { total: { type: "number" }, shop: { type: ["string", "null"] } },
  };
  write(site, {
    "errand.config.mjs": AGENTS,
    "schema.json": JSON.stringify(schema),
    "cases.jsonl": [1, 2].map((n) => JSON.stringify({ query: `x 1 0.9 #${n}`, output: { total: 7 } })),
  });
  const { code, stdout, stderr } = await site.cli("eval", "cases.jsonl", "--output", "schema.json");
  expect({ code, stderr }).toEqual({ code: 0, stderr: expect.stringContaining('not judged: "shop"') });
  expect(stdout).toMatch(/Wholly right {2}2\/2.*too small to certify.*label about 59 in all/s);
});

test("bad rows of a table are named before the model is looked for", async ({ site }) => {
  write(site, {
    "errand.config.mjs": AGENTS,
    "cases.csv": ["query,variables,total", 'a,"{""shop"": ""x""}",many', "b,,5"],
  });
  const { code, stderr } = await site.cli("eval", "cases.csv", "--agent", "till", "--model", "missing.gguf");
  expect(code).toBe(2);
  expect(stderr).toMatch(/line 2: in "total", "many" is not a number.*\n.*line 3: its variables do not fit/);
});

// The model gives what follows "Reply" in the document.
const EXTRACTING = `
import { scriptedModel } from "errand-queue/testing";
export default {
  model: scriptedModel(({ messages }) => {
    const [, confidence, company, date, total] = /Reply (.*),(.*),(.*),(.*)/.exec(messages[0].content);
    return { output: { company: company.replace("?", "Nobody") || null, date: date || null, total: Number(total) }, confidence: Number(confidence) };
  }),
  tools: [{ open() { throw new Error("An extraction needs no other tool."); } }],
};`;

test("an extraction is judged by field, and what is held or failed is never accepted", async ({ site }) => {
  mkdirSync(join(site.directory, "labels"));
  const good = Array.from({ length: 20 }, (_, n) => n + 1);
  const receipt = (reply: string) => `Receipt\nReply ${reply}\n`;
  write(site, {
    "errand.config.mjs": EXTRACTING,
    ...Object.fromEntries(good.map((n) => [`labels/${n}.txt`, receipt(`0.95,Acme Ltd,2025-04-03,${n}.50`)])),
    "labels/unsure.txt": receipt("0.3,Acme Ltd,,4.50"),
    "labels/unsupported.txt": receipt("1,?,2025-04-25,4.50"),
    "labels/corrupt.pdf": "%PDF-1.4 and no more",
    "labels/table.csv": [
      "file;company;date;total;status",
      ...good.map((n) => `${n}.txt;ACME  LTD;03/04/2025;${n},50 €;reviewed`),
      "unsure.txt;Acme Ltd;25/04/2025;5;reviewed",
      "unsupported.txt;;25 April 2025;4,5;accepted",
      "corrupt.pdf;Acme;;1;reviewed",
    ],
  });
  const flags = ["--fields", "company, date:date, total:number", "--max-error", "0.15", "--json"];
  const { code, stdout, stderr } = await site.cli("eval", "labels/table.csv", ...flags);

  expect({ code, stderr }).toEqual({
    code: 0,
    stderr: expect.stringMatching(/not checked by a person.* line 23/),
  });
  const report: OutputReport = JSON.parse(stdout);
  expect(report).toMatchObject({
    unit: "document",
    exact: { right: 20, total: 23 },
    fields: [
      { field: "company", right: 21, invented: 1 },
      { field: "date", right: 21, missed: 1 },
      { field: "total", right: 21, wrong: 1 },
    ],
    failed: 1,
    held: 1,
    recommendation: { verdict: "reached", threshold: { accepted: 20, wrong: 0, coverage: 20 / 23 } },
    acceptedFields: { right: 60, total: 60 },
  });
  expect(report.thresholds.at(-1)?.accepted).toBe(21);
  expect(formatOutputReport(report).join("\n")).toMatch(
    /corrupt\.pdf.*set --min-confidence 0\.\d+\..*counts documents/s,
  );
});

test("Ctrl-C ends an evaluation while the model is at work", async ({ site }) => {
  write(site, { "errand.config.mjs": AGENTS, "cases.csv": ["query,total", "hang,1"] });
  const process = site.spawn(["eval", "cases.csv", "--agent", "till", "--var", "shop=North"]);
  await expect.poll(() => existsSync(join(site.directory, "hanging")), { timeout: 60_000 }).toBe(true);
  expect(await process.stop("SIGINT")).toMatchObject({ code: 130, stdout: "" });
});
