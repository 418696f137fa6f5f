import { expect, test } from "vitest";
import { nearestEvidence, stretchesOf } from "../../../src/producer/console/held/evidence.js";
import {
  changesIn,
  mistakeIn,
  partOf,
  partsIn,
  withNewItem,
} from "../../../src/producer/console/held/parts.js";

const schema = {
  $defs: {
    party: { type: "object", properties: { name: { type: "string" }, agent: { $ref: "#/$defs/party" } } },
  },
  properties: {
    code: { type: "string" },
    total: { anyOf: [{ type: "number" }, { type: "null" }] },
    size: { enum: [1, "1", null] },
    either: { type: ["number", "string"] },
    tags: { type: "array", items: { type: "string" } },
    buyer: { $ref: "#/$defs/party" },
    lines: {
      type: ["array", "null"],
      items: {
        properties: {
          name: { type: "string" },
          note: { type: "string" },
          price: { type: ["number", "null"] },
        },
        required: ["name", "price"],
      },
    },
  },
};
const output = {
  code: " 007 ",
  total: "12345678901234567890",
  size: 1,
  either: 2,
  tags: ["a", "b"],
  buyer: null,
  lines: null,
};

/** The form with a new row in `lines`, and these texts typed. */
function typed(texts: Record<string, string>) {
  const root = partOf(schema, output);
  for (const part of partsIn(root))
    if (part.kind === "list" && part.path === "lines") Object.assign(part, withNewItem(schema, part));
  const leaves = partsIn(root).filter((part) => part.kind === "leaf");
  for (const leaf of leaves) leaf.text = texts[leaf.path] ?? leaf.text;
  return { root, mistakes: leaves.filter(mistakeIn).map(({ path }) => path) };
}

test.each([
  [{}, undefined],
  [
    { code: "0042", total: " 1.50 ", size: '"1"', either: '"2"' },
    { code: "0042", total: 1.5, size: "1", either: "2" },
  ],
  [
    { code: "", total: "", size: "" },
    { code: null, total: null, size: null },
  ],
  [{ total: "9007199254740993" }, { total: "9007199254740993" }],
  [{ "tags.1": "c" }, { tags: ["a", "c"] }],
  [{ "buyer.name": "Ada" }, { buyer: { name: "Ada" } }],
  [{ "lines.new0.name": "Nut" }, { lines: [{ name: "Nut", price: null }] }],
])("typing %j changes %j", (texts, changes) => {
  expect(changesIn(typed(texts).root)).toEqual(changes);
});

test.each(["1,234.50", "0x10", "1e999", "$5"])("%s is not taken for a number", (total) => {
  expect(typed({ total, either: "two" }).mistakes).toEqual(["total", "either"]);
});

test("quotes that overlap are all marked, each where it stands by itself, and no text is lost", () => {
  const evidence = {
    line: { quote: "Bolt 19.00", page: 1 },
    "line.price": { quote: "19.00", page: 1 },
    tax: { quote: "9.00", page: 1 },
    elsewhere: { quote: "Bolt", page: 2 },
  };
  expect(stretchesOf({ page: 1, text: "Bolt 19.00, tax 9.00." }, evidence)).toEqual([
    { text: "Bolt ", paths: ["line"] },
    { text: "19.00", paths: ["line", "line.price"] },
    { text: ", tax ", paths: [] },
    { text: "9.00", paths: ["tax"] },
    { text: ".", paths: [] },
  ]);
  expect(["line.price", "line.name", "lines"].map((path) => nearestEvidence(path, evidence))).toEqual([
    "line.price",
    "line",
    undefined,
  ]);
});
