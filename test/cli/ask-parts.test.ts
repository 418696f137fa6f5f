import { expect, test } from "vitest";
import { checkNeeds } from "../../src/cli/own-worker.js";
import { LivePrinter } from "../../src/cli/print/live-printer.js";
import { addVariable, toRequests } from "../../src/cli/request-flags.js";
import { optionsOf, readOptions } from "../../src/producer/console/pages/ask-options.js";
import { NO_USAGE } from "../../src/shared/run/step.js";
import type { Run } from "../../src/shared/run.js";
import { ROOT } from "../support/errand-process.js";

/** Each write of a printer that is sent these pieces, and then a run with this answer. */
function writesOf(isTTY: boolean, pieces: [offset: number, text: string][], answer: string): string[] {
  const writes: string[] = [];
  const printer = new LivePrinter({ isTTY, write: (text) => text && writes.push(text) });
  for (const [offset, text] of pieces) printer.addText({ offset, text });
  const run: Run = {
    ...{ id: "1", status: "succeeded", request: { query: "q", maxSteps: 2 }, attempts: 1, createdAt: "" },
    ...{ steps: [], errors: [], usage: NO_USAGE, answer },
  };
  printer.finish(run);
  return writes;
}

test("a terminal gets each piece, with line breaks and whole characters, and no control character", () => {
  const pieces: [number, string][] = [
    [0, " Hi\r"],
    [4, "\n\ud83d"],
    [6, "\ude00\u001b"],
    [8, "[2J \n"],
  ];
  expect(writesOf(true, pieces, "Hi\r\n😀\u001b[2J")).toEqual(["Hi", "\n😀\\u001b", "[2J", "\n"]);
});

test("an answer that starts again is marked on a terminal, unless it repeats itself, and a pipe gets the last", () => {
  const pieces: [number, string][] = [
    [0, "Wrong"],
    [0, "Wr"],
    [2, "ong way"],
    [0, "Right"],
  ];
  expect(writesOf(true, pieces, "Right.").join("")).toMatch(/^Wrong way\n.*starts again.*\nRight\.\n$/);
  expect(writesOf(false, pieces, "Right.").join("")).toBe("Right.\n");
});

test.each([
  ["5", 5],
  ['"5"', "5"],
  ["007", "007"],
  ["12345678901234567890", "12345678901234567890"],
  ["1e999", "1e999"],
  ["true", true],
  ['["a"]', ["a"]],
  ["a=b c", "a=b c"],
  ["", ""],
])("the variable n=%s is %j, in ask and in the console", (text, n) => {
  expect(addVariable(`n=${text}`)).toEqual({ n });
  expect(readOptions({ ...optionsOf({ agent: "a" }), variables: `n=${text}` }).variables).toEqual({ n });
});

test.each([
  [{ var: { n: 1 } }, "add --agent"],
  [{ attach: ["gone.pdf"] }, "cannot read gone.pdf"],
  [{ output: `${ROOT}README.md` }, /JSON Schema.*README\.md/],
  [{ maxSteps: 26 }, "the limit is 25"],
])("ask refuses %j before it starts anything", (flags, problem) => {
  expect(() => toRequests(["a question"], flags)).toThrow(problem);
});

test("ask's own worker needs no tools for an output or an answer from attachments, and a config for an agent", () => {
  expect(() => checkNeeds({ output: "schema.json" })).not.toThrow();
  expect(() => checkNeeds({ attach: ["a.txt"] })).not.toThrow();
  expect(toRequests(["a question"], { attach: [`${ROOT}LICENSE`] })[0]?.maxSteps).toBeGreaterThan(1);
  expect(() => checkNeeds({ attach: ["a.txt"], maxSteps: 1 })).toThrow("no tools");
  expect(() => checkNeeds({ agent: "lead", db: "shop.db" })).toThrow("--config FILE");
});
