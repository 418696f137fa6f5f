import fc from "fast-check";
import { expect, test } from "vitest";
import { shorten, toolListOf } from "../../../src/producer/mcp/summaries.js";

test("any value is shortened to fit", () => {
  const large = fc.oneof(
    fc.jsonValue(),
    fc.string({ size: "large" }),
    fc.dictionary(fc.string(), fc.string(), { size: "medium" }),
  );
  fc.assert(
    fc.property(
      large,
      (value) => void expect(JSON.stringify(shorten(value, 300)).length).toBeLessThanOrEqual(300),
    ),
  );
});

test("a long list of tools loses its schemas and then its end, and says so", () => {
  const tools = Array.from({ length: 500 }, (_, index) => ({
    ...{ name: `tool_${index}`, description: "Does a thing", effect: "read" as const, needsApproval: false },
    ...{ inputSchema: { type: "object" }, examples: [], pools: [] },
  }));
  const list = toolListOf(tools, []);
  expect(JSON.stringify(list).length).toBeLessThan(25_000);
  expect(list.note).toContain(`${list.tools.length} of 500 tools`);
  expect(toolListOf(tools, [], "tool_49").tools).toMatchObject([
    { name: "tool_49", inputSchema: { type: "object" } },
  ]);
});
