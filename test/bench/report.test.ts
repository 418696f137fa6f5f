import { describe, expect, test } from "vitest";
import { optionsCommand, parseOptions } from "../../bench/calls/options.js";
import { callsRatio, confidenceScore, rightPerSecondRatio, share } from "../../bench/calls/report/figure.js";
import { Scoreboard } from "../../bench/calls/report/scoreboard.js";
import type { Result } from "../../bench/calls/sets/suite.js";
import { isValidCall } from "../../bench/calls/sets/validity.js";

/** `marks` has a 1 for each right answer and a 0 for each wrong one. */
function resultOf(marks: string, seconds: number): Result {
  const answers = [...marks].map((mark, index) => ({
    id: `${index}`,
    isTuned: false,
    isRight: mark === "1",
  }));
  return { answers, seconds };
}

describe("a ratio", () => {
  test("counts both time and right calls", () => {
    const [ours, theirs] = [resultOf("1110", 2), resultOf("1010", 4)];
    expect(callsRatio(ours, theirs).value).toBe(2);
    expect(rightPerSecondRatio(ours, theirs).value).toBe(3);
  });

  test("has a margin that halves with four times the cases", () => {
    const marginOf = (times: number) =>
      rightPerSecondRatio(resultOf("1110".repeat(times), 1), resultOf("0101".repeat(times), 1)).margin ?? 0;
    expect(marginOf(200) / marginOf(50)).toBeCloseTo(0.5, 1);
  });

  test("is refused for passes of different cases", () => {
    expect(() => callsRatio(resultOf("11", 1), resultOf("111", 1))).toThrow("same cases");
  });
});

test("AUROC leaves out the runs that gave no call", () => {
  const confidences = [0.9, 0.4, 0.6];
  const answers = resultOf("1100", 1).answers.map((answer, index) => {
    const confidence = confidences[index];
    return confidence === undefined ? answer : { ...answer, confidence };
  });
  expect(confidenceScore(answers)).toMatchObject({ value: 0.5, n: 3 });
});

test("the scoreboard meets a target only with a figure that reaches it", () => {
  const board = new Scoreboard();
  board.set("simple", share(55, 100));
  board.set("snipsLightPeer", share(0, 100));
  board.set("irrelevance", share(0, 0));
  board.set("simplePeer", rightPerSecondRatio(resultOf("11", 1), resultOf("00", 1)));
  expect(board.hasMiss).toBe(false);
  board.set("multiple", share(49, 100));
  board.set("invalid", { value: 1, n: 100, unit: "count" });

  const names = [
    "simple",
    "snipsLightPeer",
    "irrelevance",
    "simplePeer",
    "multiple",
    "invalid",
    "slots",
  ] as const;
  expect(names.map((name) => board.verdict(name))).toEqual([
    "met",
    "",
    "too few cases",
    "too few cases",
    "MISSED",
    "MISSED",
    "not run",
  ]);
  expect(board.hasMiss).toBe(true);
  expect(board.table()).toMatch(/BFCL multiple: whole call right +49\.0% +± 9\.6% +100 +50\.0% +MISSED/);
});

test.each([
  [{ tool: "nap", input: { minutes: 5 } }, true],
  [{ tool: "none", input: {} }, true],
  [{ tool: "nap", input: { minutes: 0.5 } }, false],
  [{ tool: "nap", input: {} }, false],
  [{ tool: "run", input: { minutes: 5 } }, false],
])("the validity of %j is %s", (call, isValid) => {
  const parameters = { type: "object", properties: { minutes: { type: "integer" } }, required: ["minutes"] };
  expect(isValidCall([{ name: "nap", description: "", parameters }], call)).toBe(isValid);
});

describe("the flags", () => {
  const parse = (...args: string[]) =>
    parseOptions(
      ["--data", ".", ...args],
      optionsCommand()
        .exitOverride()
        .configureOutput({ writeErr: () => {} }),
    );

  test("choose sets and parts apart", () => {
    expect(parse().parts).toContain("coverage");
    expect(parse("--only", "snips")).toMatchObject({
      sets: ["snips"],
      parts: ["errand", "peer", "plain", "ablation"],
    });
    expect(parse("--only", "peer,simple", "coverage")).toMatchObject({
      sets: ["simple"],
      parts: ["peer", "coverage"],
    });
  });

  test.each([
    ["--only", "snipes", '"snipes" is no set or part'],
    ["--limit", "0", "above 0"],
    ["--peer", "no/such/server", "no/such/server does not exist"],
  ])("refuse %s %s", (flag, value, message) => {
    expect(() => parse(flag, value)).toThrow(message);
  });
});
