import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import { formatReport } from "../../src/cli/print/evaluation.js";
import { plotAsSvg } from "../../src/cli/print/plots.js";
import { scriptedModel } from "../../src/testing.js";
import { scale } from "../../src/worker/calibration.js";
import { buildReport, type Report } from "../../src/worker/evaluation/report.js";
import { type Site, test } from "../support/site.js";
import { spyTool } from "../support/spy-tool.js";

// The query is the model's reply. Its tools leave a file if they run.
const CONFIG = `
import { writeFileSync } from "node:fs";
import { scriptedModel } from "errand-queue/testing";
import { z } from "zod";
const inputSchema = z.object({ n: z.int(), unit: z.string().default("kg") });
const execute = () => writeFileSync("executed", "");
export default {
  model: scriptedModel(({ query, rejections }) => {
    const reply = JSON.parse(query);
    return (rejections.length > 0 && reply.repaired) || reply;
  }),
  embedder: false,
  calibration: "old.json",
  minConfidence: 0.99,
  onLowConfidence: "fail",
  tools: ["add", "drop"].map((name) => ({ name, description: name, inputSchema, needsApproval: true, execute })),
};`;

const labelled = (tool: string, input: object | undefined, reply: object) =>
  JSON.stringify({ query: JSON.stringify(reply), tool, input });
const add = (n: unknown, confidence: number) => ({ tool: "add", input: { n }, confidence });

function prepare({ directory }: Site, lines: string[], config = CONFIG) {
  writeFileSync(join(directory, "errand.config.mjs"), config);
  writeFileSync(join(directory, "cases.jsonl"), lines.join("\n"));
}

test("an evaluation scores, fits and plots, runs no tool, and leaves Redis empty", async ({ site }) => {
  prepare(site, [
    ...Array.from({ length: 20 }, (_, n) => labelled("add", { unit: "kg", n }, add(n, 0.95))),
    labelled("add", { n: 1 }, { ...add("one", 0.1), repaired: add(1, 0.95) }),
    ...[1, 2, 3].map((n) => labelled("add", { n: 0 }, add(n, 0.8))),
    labelled("drop", { n: 5 }, add(5, 0.7)),
    labelled("drop", { n: 5 }, add("never valid", 0.9)),
    labelled("none", undefined, { tool: "none", confidence: 0.96 }),
  ]);
  const old = { version: 1, model: "scripted", embedder: null, calls: 50, slope: 1, intercept: -9 };
  writeFileSync(join(site.directory, "old.json"), JSON.stringify(old));
  const flags = ["--json", "--max-error", "15%", "--save", "new.json", "--plot", "plot.svg"];
  const { code, stdout, stderr } = await site.cli("eval", "cases.jsonl", ...flags);

  expect({ code, stderr }).toEqual({ code: 0, stderr: expect.stringContaining("Evaluated 27 of 27") });
  const report: Report = JSON.parse(stdout);
  expect(report).toMatchObject({
    routing: { right: 25, total: 27 },
    exact: { right: 22, total: 27 },
    failed: 1,
    auroc: { value: 1 },
    recommendation: { verdict: "reached", threshold: { raw: 0.95, accepted: 22, wrong: 0 } },
  });
  expect(report.tools[0]?.fields).toMatchObject([
    { field: "n", right: 21, total: 24 },
    { field: "unit", right: 24, total: 24 },
  ]);
  expect(report.tools[1]?.routedTo).toEqual([
    { tool: "add", count: 1 },
    { tool: null, count: 1 },
  ]);
  expect(report.calibration.errors?.inUse).toBeGreaterThan(0.8);
  expect(existsSync(join(site.directory, "executed"))).toBe(false);
  expect(await site.redis("DBSIZE")).toBe(0);
  expect(readFileSync(join(site.directory, "plot.svg"), "utf8")).toContain("keeps error within 15%</text>");

  const text = formatReport(report).join("\n");
  expect(text).toMatch(
    /line 22: .*\n {2}wanted {2}add\(n: 0\)\n {2}got {5}add\(n: 1\) {2}raw confidence 0.8/,
  );
  expect(text).toContain("Exact call   22/27  81% (63–92%)");
  expect(text).toMatch(/20% ┤\n.*│▂+\n/);
  const minConfidence = Number(/set minConfidence: ([\d.]+) with the new calibration/.exec(text)?.[1]);

  // A worker with what was saved and recommended parts the calls as the report did.
  const calibration = join(site.directory, "new.json");
  const model = scriptedModel(({ query }) => add(1, Number(query)));
  await site.worker({ model, tools: [spyTool("add", { effect: "write" })], calibration, minConfidence });
  const runOf = async (query: string) => site.finish({ query });
  const [sure, unsure] = [await runOf("0.95"), await runOf("0.8")];
  expect([sure.status, unsure.review?.reason]).toEqual(["succeeded", "low_confidence"]);
  expect(unsure.steps[0]?.call.confidence).toBe(scale(0.8, JSON.parse(readFileSync(calibration, "utf8"))));
});

test("bad labels are named before the model is looked for", async ({ site }) => {
  prepare(site, [labelled("add", { n: 1 }, {}), labelled("ad", {}, {}), labelled("add", { n: "1" }, {})]);
  const { code, stdout, stderr } = await site.cli("eval", "cases.jsonl", "--model", "missing.gguf");
  expect([code, stdout]).toEqual([2, ""]);
  expect(stderr.trimEnd().split("\n")).toEqual([
    expect.stringMatching(/^cases.jsonl, line 2: there is no tool "ad"/),
    expect.stringMatching(/^cases.jsonl, line 3: the input does not fit add: n:/),
    "errand: cases.jsonl has 2 bad lines.",
  ]);
});

test("names and requests stay text, and a model with no confidence gets no advice", () => {
  const hostile = "</text><script>\u001b[2J";
  const reportWith = (confidence: number | undefined) => {
    const call = { tool: hostile, input: {}, confidence };
    const judged = { line: 1, query: hostile, label: { tool: "a" }, call, durationMs: 1 };
    const cases = [{ ...judged, isRouted: false, isExact: undefined, fields: {} }];
    return buildReport({ model: hostile, embedder: null, concurrency: 1, durationMs: 1, cases }, 0.05);
  };
  expect(plotAsSvg(reportWith(0.5))).toMatch(/^(?!.*(<script|NaN)).*&[#\w]+;script/s);
  const text = formatReport(reportWith(0.5)).join("\n");
  expect(text).not.toContain("\u001b");
  expect(text).toContain("<script>\\u001b[2J");
  expect(text).toMatch(/No calibration was fitted.*No threshold brings error within 5%/s);
  expect(formatReport(reportWith(undefined)).at(-1)).toMatch(/^No call has a confidence/);
});
