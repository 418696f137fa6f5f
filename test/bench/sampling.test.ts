import { dirname } from "node:path";
import { describe, expect, test } from "vitest";
import { SETS } from "../../bench/calls/options.js";
import type { BfclCase } from "../../bench/calls/sets/bfcl.js";
import { sampleByGroup } from "../../bench/calls/sets/case.js";
import type { SnipsCase } from "../../bench/calls/sets/snips.js";
import { loadSuite } from "../../bench/calls/sets/suite.js";
import { splitBfcl, splitSnips } from "../../bench/calls/sets/tuning.js";
import { publicData } from "../support/public-data.js";

const idsOf = (cases: { id: string }[]) => cases.map(({ id }) => id);

test("a sample takes from every group, also when its stride is the number of groups", () => {
  const items = Array.from({ length: 90 }, (_, index) => index);
  const groups = sampleByGroup(items, 6, (item) => item % 3).map((item) => item % 3);
  expect(groups).toEqual([0, 1, 2, 0, 1, 2]);
});

describe("tuning", () => {
  const bfcl = ["a", "b", "c"].map((id): BfclCase => ({ id, query: id, tools: [], gold: [] }));

  test.each([
    ["simple_python", ["a", "c"], ["b"]],
    ["irrelevance", ["a", "c"], ["b"]],
    ["live_simple", ["a", "b", "c"], []],
    ["multiple", [], ["a", "b", "c"]],
  ] as const)("takes its share of BFCL %s", (category, tuning, untuned) => {
    const split = splitBfcl(category, bfcl);
    expect([idsOf(split.tuning), idsOf(split.untuned)]).toEqual([tuning, untuned]);
  });

  test("takes the last 100 requests of each SNIPS intent", () => {
    const cases = Array.from({ length: 204 }, (_, index): SnipsCase => {
      return { id: `${index}`, query: "", tools: [], gold: { tool: `intent${index % 2}`, slots: [] } };
    });
    const { tuning, untuned } = splitSnips(cases);
    expect(idsOf(untuned)).toEqual(["0", "1", "2", "3"]);
    expect(tuning).toHaveLength(200);
  });
});

test.for(SETS)("%s is measured on no case of its warm-up, and shows no gold", (name, { skip }) => {
  const data = dirname(publicData(name === "snips" ? "snips" : "bfcl", skip));
  const { cases, warmUp } = loadSuite(name, data);
  const warm = new Set(idsOf(warmUp));
  expect(warm.size).toBeGreaterThan(0);
  expect(cases.filter((each) => warm.has(each.id) || "gold" in each)).toEqual([]);
});
