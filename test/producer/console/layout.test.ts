import fc from "fast-check";
import { expect, test } from "vitest";
import { layersOf, layOut, NODE_HEIGHT } from "../../../src/producer/console/graph/layout.js";

const outlines = fc
  .array(fc.uniqueArray(fc.nat(24), { maxLength: 3 }), { minLength: 1, maxLength: 25, size: "max" })
  .map((lists) =>
    lists
      .map((after, index) => ({
        name: String(index),
        after: after.filter((other) => other < index).map(String),
      }))
      .reverse(),
  );

test("nodes fit the width, never overlap, and lie below what they wait for", () => {
  fc.assert(
    fc.property(outlines, fc.integer({ min: 240, max: 1200 }), (steps, width) => {
      const { places, edges, nodeWidth } = layOut(steps, width);
      const topOf = (name: string) => Number(places.find(({ step }) => step.name === name)?.y);
      const overlaps = places.filter((one, index) =>
        places
          .slice(0, index)
          .some(({ x, y }) => Math.abs(x - one.x) < nodeWidth && Math.abs(y - one.y) < NODE_HEIGHT),
      );
      expect(places).toHaveLength(steps.length);
      expect(edges).toHaveLength(steps.flatMap(({ after }) => after).length);
      expect(overlaps).toEqual([]);
      expect(places.filter(({ x }) => x < nodeWidth / 2 || x > width - nodeWidth / 2)).toEqual([]);
      expect(edges.filter(({ from, to }) => topOf(from) + NODE_HEIGHT >= topOf(to))).toEqual([]);
    }),
    { seed: 1 },
  );
});

test("an outline with a cycle or an unknown name still shows every step", () => {
  const steps = [
    { name: "a", after: ["b"] },
    { name: "b", after: ["a", "missing"] },
  ];
  expect(layersOf(steps).flat()).toEqual(expect.arrayContaining(steps));
});
