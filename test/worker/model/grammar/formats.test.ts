import fc from "fast-check";
import { expect, test } from "vitest";
import { z } from "zod";
import { atMost } from "../../../../src/worker/model/grammar/at-most.js";
import { compileSchema } from "../../../../src/worker/model/grammar/compile.js";
import { FORMATS, uriLengthFor } from "../../../../src/worker/model/grammar/formats.js";
import { type Position, startOf } from "../../../../src/worker/model/grammar/matcher.js";
import { patternGrammar } from "../../../../src/worker/model/grammar/pattern.js";
import { fromJsonSchema } from "../../../../src/worker/toolkit/from-json-schema.js";
import { admits, reaches, SEED, startFor } from "./fixture.js";

/** What a model writes that never ends a string while it can write one of these, in this order of liking. */
function ramble(start: Position, likes: string): string {
  const order = [...Buffer.from(`${likes}1a/.:@-PTDSZhtp#4"`)];
  let [position, text] = [start, ""];
  while (!position.finished && text.length < 3000) {
    const byte = order.find((each) => position.advance([each]));
    const move = byte && position.advance([byte]);
    if (!move) throw new Error(`Dead end after ${text}`);
    [position, text] = [move.position, text + String.fromCharCode(byte)];
  }
  return text;
}

test.each([...FORMATS.keys()])(
  "a model that goes on and on in the format %s ends with a valid value",
  (format) => {
    const schema = { type: "string", format };
    for (const likes of ["0", "a", ".", "-"]) {
      const value = JSON.parse(ramble(startFor(schema), likes));
      expect(fromJsonSchema(schema).safeParse(value).error, value).toBeUndefined();
    }
  },
);

test.each([
  ["duration", z.iso.duration()],
  ["datetime", z.iso.datetime()],
  ["email", z.email()],
  ["url", z.url()],
])("zod's %s, which brings a pattern of its own, has an end too", (_name, schema) => {
  expect(ramble(startFor(z.toJSONSchema(schema)), "0")).toMatch(/^".+"$/);
});

test.each([
  ["duration", ["PT90M", "PT3155760000S", "P10000Y", "P100Y11M30DT23H59M59S", "P520W"]],
  ["date-time", ["2025-03-01T10:00:00.123456789+05:30"]],
  ["iso-date-time", ["2025-03-01 10:00:00"]],
  ["email", [`${"a".repeat(64)}@${"b".repeat(63)}.example.org`]],
  ["hostname", [`${"a.".repeat(70)}a`]],
  ["uri", [`https://example.org/?signature=${"f".repeat(2000)}`]],
  [
    "ipv6",
    ["::", "::1", "fe80::", "1:2:3:4:5:6:7:8", "1::3:4:5:6:7:8", "1:2:3:4:5:6:7::", "::ffff:10.0.0.1"],
  ],
  ["url", ["https://ann:pw@münchen.example:8443/a?b#c", "http://[::1]/"]],
  ["json-pointer", ["", "/a b/~0/0"]],
])("what a person may mean by a %s can be written", (format, values) => {
  expect(values.filter((value) => !admits({ type: "string", format }, value))).toEqual([]);
});

test.each(["url", "uri", "iri-reference"])("a %s is long only if the prompt has one to copy", (format) => {
  const startAfter = (request: string, ...texts: string[]) =>
    startOf(compileSchema({ type: "string", format }, undefined, uriLengthFor([...texts, request], request)));
  expect(ramble(startAfter("Which site has the timetable?"), "0").length).toBeLessThan(190);
  const link = `https://example.org/?signature=${"f".repeat(1500)}`;
  expect(reaches(startAfter("Give the link.", `Download it from ${link} today.`), link)).toBe(true);
});

test("a schema's own maxLength takes the place of its format's", () => {
  const address = `data:,${"a".repeat(3000)}`;
  expect(admits({ type: "string", format: "uri" }, address)).toBe(false);
  expect(admits({ type: "string", format: "uri", maxLength: 4000 }, address)).toBe(true);
  expect(JSON.parse(ramble(startFor({ type: "string", format: "email", maxLength: 9 }), "a"))).toBe(
    "aaaaa@a.a",
  );
});

test("a bound on length drops the longer texts and no others", () => {
  const pattern = fc.constantFrom("^a+(b|ca*){2,3}$", "^(ab?)*c$", "b{2}", "^(a|bb|ccc)+$");
  const text = fc.string({ unit: fc.constantFrom(..."abc"), maxLength: 7 });
  fc.assert(
    fc.property(pattern, fc.nat(7), fc.array(text, { minLength: 30 }), (source, max, texts) => {
      const grammar = patternGrammar(source);
      const start = grammar && startOf(atMost(grammar, max));
      for (const each of texts)
        expect(start?.advance(Buffer.from(each))?.position.complete ?? false).toBe(
          each.length <= max && new RegExp(source).test(each),
        );
    }),
    { seed: SEED },
  );
});
