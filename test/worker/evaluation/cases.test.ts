import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, expect, test } from "vitest";
import { z } from "zod";
import { checkOutputFile } from "../../../src/cli/commands/eval.js";
import { checkCases, readCases } from "../../../src/worker/evaluation/cases.js";
import { judge } from "../../../src/worker/evaluation/judge.js";
import { openToolbox } from "../../../src/worker/toolkit/toolbox.js";
import { encode } from "../../../src/worker/tools/files/encoding.js";

const directory = mkdtempSync(join(tmpdir(), "errand-eval-"));
afterAll(() => rmSync(directory, { recursive: true }));
const file = join(directory, "cases");

let tickets = 0;
const inputSchema = z.object({
  item: z.string().trim(),
  count: z.int().default(1),
  ticket: z.number().default(() => ++tickets),
  to: z.object({ city: z.string(), floor: z.int().default(0) }).optional(),
});
const { tools } = await openToolbox(
  [
    {
      name: "buy",
      description: "Buy",
      inputSchema,
      examples: [{ query: "Buy tea", input: { item: "tea" } }],
      execute() {},
    },
    { name: "ping", description: "Ping", inputSchema: z.object({}), execute() {} },
  ],
  { directory },
);

async function load(content: string | Buffer) {
  writeFileSync(file, content);
  const warnings: string[] = [];
  const warn = (message: string) => void warnings.push(message);
  const cases = await readCases(file, warn);
  await checkCases(file, cases, [...tools.values()], warn);
  return { cases, warnings };
}

const first = { query: 'a "{" for 5 €', tool: "buy", input: { item: "}" } };
const second = { query: "hello", tool: "none" };
const [one, two] = [JSON.stringify(first), JSON.stringify(second)];
const windows = `${one}\r\n\r\n${two}\r\n`;

test.each([
  ["JSON Lines", `${one}\n${two}`, [1, 2]],
  ["a byte-order mark, CRLF and a blank line", `\ufeff${windows}`, [1, 3]],
  ["UTF-16LE", encode(`\ufeff${windows}`, "utf-16le"), [1, 3]],
  ["UTF-16BE with no mark", encode(windows, "utf-16be"), [1, 3]],
  ["Windows-1252", encode(windows, "windows-1252"), [1, 3]],
  ["an indented array", JSON.stringify([first, second], null, 2), [2, 9]],
  ["a fence, a comment and commas", `\`\`\`json\n# shop\n${one},\n${two},\n\`\`\``, [3, 4]],
])("a file with %s gives the same cases", async (_name, content, lines) => {
  expect(await load(content)).toEqual({
    cases: [
      { line: lines[0], query: first.query, label: { tool: "buy", input: first.input } },
      { line: lines[1], query: "hello", label: { tool: "none" } },
    ],
    warnings: [],
  });
});

test.each([
  [{ call: { tool: "buy", input: { item: "x" } } }, { tool: "buy", input: { item: "x" } }],
  [{ expected: { tool: "buy", input: { item: "x" } } }, { tool: "buy", input: { item: "x" } }],
  [{ expected: "buy", id: 7 }, { tool: "buy" }],
  [{ expected: null }, { tool: "none" }],
])("%j is the label %j", async (given, label) => {
  expect((await load(JSON.stringify({ query: "q", ...given }))).cases[0]?.label).toEqual(label);
});

test.each([
  ['{"query": "q", "tool": "ping"', /line 2: the object that starts here is not valid JSON/],
  ["query,tool", /line 2: "query,tool" does not start an object/],
  [`[${two}`, /line 2: the array has no closing/],
  ['{"tool": "ping"}', /line 2: query: give the request as text/],
  ['{"query": "q"}', /line 2: tool: give a tool's name, or "none"/],
  ['{"query": "q", "tool": "constructor"}', /line 2: there is no tool "constructor". The tools: buy, ping/],
  [
    '{"query": "q", "tool": "buy", "input": {"item": "x", "count": "2"}}',
    /line 2: .* fit buy: count: expected/,
  ],
  ['{"query": "q", "tool": "buy", "arguments": {"item": "x"}}', /line 2: unknown field "arguments"/],
  ['{"query": "q", "call": {"tool": "buy", "args": {}}}', /line 2: in "call", unknown field "args"/],
  ['{"query": "q", "tool": "buy", "expected": "ping"}', /line 2: give only one of/],
  ['{"query": "q", "tool": "none", "input": {"a": 1}}', /line 2: "none" takes no input/],
  ['{"query": "q", "tool": "buy", "tools": ["ping"]}', /line 2: buy is not among/],
])("%s is refused with its line", async (line, message) => {
  await expect(load(`${one}\n${line}\n${two}`)).rejects.toThrow(message);
});

test("what would flatter the figures, or is ignored, gets a warning", async () => {
  const { warnings } = await load(`${two}\n{"query": "buy tea", "tool": "buy", "contxt": 1}\n${two}`);
  expect(warnings).toEqual([
    expect.stringMatching(/ignored: contxt/),
    expect.stringMatching(/own examples .* line 2/),
    expect.stringMatching(/Repeats .* line 3/),
  ]);
});

test("an output file never replaces the labels", () => {
  writeFileSync(file, JSON.stringify({ query: "q", tool: "line", input: { slope: 2 } }));
  expect(() => checkOutputFile("--save", file)).toThrow(/would replace a file that is not a calibration/);
  expect(() => checkOutputFile("--plot", join(directory, "no/plot.svg"))).toThrow(/cannot be written/);
  writeFileSync(file, JSON.stringify({ version: 1, slope: 2 }));
  expect(() => checkOutputFile("--save", file)).not.toThrow();
});

test.each([
  [{ item: "tea" }, { count: 1, item: " tea" }, []],
  [{ item: "tea", to: { floor: 0, city: "Oslo" } }, { to: { city: "Oslo" }, item: "tea" }, []],
  [{ item: "tea" }, { item: "Tea", count: 2 }, ["item", "count"]],
  [{ item: "tea" }, { item: "tea", to: { city: "Oslo" } }, ["to"]],
  [{ item: "tea", count: 3 }, { item: "tea" }, ["count"]],
])("against the label %j, the call %j is wrong in %j", async (wanted, input, wrong) => {
  const { isExact, fields } = await judge({ tool: "buy", input: wanted }, { tool: "buy", input }, tools);
  expect(Object.keys(fields).filter((name) => !fields[name])).toEqual(wrong);
  expect(isExact).toBe(wrong.length === 0);
});

test("a label with no input leaves the call open, unless there is no input to give", async () => {
  const verdictOn = async (tool: string) => (await judge({ tool }, { tool, input: {} }, tools)).isExact;
  expect(await Promise.all(["buy", "ping", "none"].map(verdictOn))).toEqual([undefined, true, true]);
});
