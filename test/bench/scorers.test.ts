import { describe, expect, test } from "vitest";
import { scoreBfcl, toJsonSchema } from "../../bench/calls/sets/bfcl.js";
import { evenSample, interleave } from "../../bench/calls/sets/case.js";
import { type SnipsCase, scoreSnips, slotF1 } from "../../bench/calls/sets/snips.js";
import { scoreSpider, withSingleQuotes } from "../../bench/calls/sets/spider.js";
import { hasGoldRows } from "../../bench/defog.js";

const NONE = { tool: "none", input: {} };

describe("BFCL", () => {
  const parameters = {
    town: ["St. Ives", "Saint Ives"],
    nights: [2],
    pets: ["", false],
    rooms: ["", [{ beds: [1, 2], view: ["", "sea"] }]],
  };
  const stay = { gold: [{ tool: "inn.book", parameters }] };
  const least = { town: "Saint Ives", nights: 2 };

  test.each([
    ["optional parameters left out", least, true],
    ["other case and punctuation", { ...least, town: "st-ives" }, true],
    ["an object that is acceptable key by key", { ...least, rooms: [{ beds: 2 }] }, true],
    ["a needed parameter left out", { town: "St. Ives" }, false],
    ["a parameter that the gold does not list", { ...least, constructor: "" }, false],
    ["a number as text", { ...least, nights: "2" }, false],
    ["a wrong optional value", { ...least, pets: true }, false],
    ["a wrong value inside an object", { ...least, rooms: [{ beds: 3 }] }, false],
    ["an item too many", { ...least, rooms: [{ beds: 1 }, { beds: 1 }] }, false],
  ])("scores a call with %s", (_, input, isRight) => {
    expect(scoreBfcl(stay, { tool: "inn.book", input })).toBe(isRight);
  });

  test("declining is right only where the gold has no call", () => {
    expect(scoreBfcl({ gold: [] }, NONE)).toBe(true);
    expect(scoreBfcl({ gold: [] }, { tool: "inn.book", input: least })).toBe(false);
    expect(scoreBfcl(stay, NONE)).toBe(false);
    expect(scoreBfcl(stay, { tool: "inn.cancel", input: least })).toBe(false);
  });

  test("parallel calls pair off with the gold's in any order", () => {
    const gold = [[1, 2], [1]].map((floor) => ({ tool: "lift", parameters: { floor } }));
    const score = (...floors: number[]) =>
      scoreBfcl(
        { gold },
        floors.map((floor) => ({ tool: "lift", input: { floor } })),
      );
    expect([score(1, 2), score(2, 1), score(2, 2), score(1)]).toEqual([true, true, false, false]);
  });

  test("types are mapped at every depth, and defaults are left alone", () => {
    const schema = (object: string, array: string, number: string, string: string) => ({
      type: object,
      default: { type: "dict" },
      properties: {
        type: { type: string },
        points: { type: array, items: { type: object, properties: { x: { type: number } } } },
      },
    });
    expect(toJsonSchema(schema("dict", "tuple", "float", "any"))).toEqual(
      schema("object", "array", "number", "string"),
    );
  });
});

describe("SNIPS", () => {
  const gold: SnipsCase["gold"] = {
    tool: "Brew",
    slots: [
      ["drink", "green tea"],
      ["size", "large"],
    ],
  };

  test("a slot needs its whole text, and an empty one counts as left out", () => {
    const input = { drink: "tea", size: "Large", milk: "", sugar: null };
    expect(scoreSnips({ gold }, { tool: "Brew", input })).toEqual({
      isRouted: true,
      rightSlots: 1,
      givenSlots: 2,
      goldSlots: 2,
    });
  });

  test("F1 is over all slots, and those of a wrongly routed call are wrong", () => {
    const input = Object.fromEntries(gold.slots);
    const calls = [{ tool: "Brew", input }, { tool: "Pour", input }, NONE];
    expect(slotF1(calls.map((call) => scoreSnips({ gold }, call)))).toBe((2 * 2) / (4 + 6));
  });
});

describe("Spider", () => {
  const rows = [["a"], ["b"], ["b"]];

  test("the order of rows matters only when the gold orders them", () => {
    expect(scoreSpider({ rows, isOrdered: false }, rows.toReversed())).toBe(true);
    expect(scoreSpider({ rows, isOrdered: true }, rows.toReversed())).toBe(false);
    expect(scoreSpider({ rows, isOrdered: true }, rows)).toBe(true);
  });

  test("a repeated row must be repeated as often", () => {
    expect(scoreSpider({ rows, isOrdered: false }, [["a"], ["a"], ["b"]])).toBe(false);
  });

  test("double-quoted literals become single-quoted ones", () => {
    expect(withSingleQuotes(`a = "O'Hara" OR a = '6" or 7"'`)).toBe(`a = 'O''Hara' OR a = '6" or 7"'`);
  });
});

test("a sample is spread evenly, and interleaving loses nothing", () => {
  expect(evenSample([0, 1, 2, 3, 4, 5, 6, 7, 8], 3)).toEqual([1, 4, 7]);
  expect(evenSample([0, 1], 3)).toEqual([0, 1]);
  expect(interleave([[1, 3, 4], [2]])).toEqual([1, 2, 3, 4]);
});

describe("defog", () => {
  const gold = [
    ["Ada", 2.5],
    ["Bo", 1],
  ];

  test.each([
    [
      "other columns beside them, in another order",
      [
        [2.5, 7, "Ada"],
        [1, 8, "Bo"],
      ],
      true,
      true,
    ],
    [
      "numbers as text, and a repeated row",
      [
        ["Ada", "2.500"],
        ["Bo", "1"],
        ["Bo", "1"],
      ],
      true,
      true,
    ],
    ["rows in another order, where none was asked for", gold.toReversed(), false, true],
    ["rows in another order, where one was", gold.toReversed(), true, false],
    [
      "the right values in the wrong rows",
      [
        ["Ada", 1],
        ["Bo", 2.5],
      ],
      false,
      false,
    ],
    ["a missing column", [["Ada"], ["Bo"]], false, false],
    ["one row more", [...gold, ["Cy", 3]], false, false],
    ["no rows", [], false, false],
  ])("%s", (_title, rows, isOrdered, isRight) => {
    expect(hasGoldRows(gold, rows, isOrdered)).toBe(isRight);
  });
});
