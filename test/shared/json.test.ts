import fc from "fast-check";
import { expect, test } from "vitest";
import { marked, markInJson, placesOf, toExactJson, unmarked } from "../../src/shared/exact-json.js";
import { fromJson, lineRewriter, quoteLongNumbers } from "../../src/shared/json.js";

const SEED = 20_260_101;

test.each([
  "9007199254740993",
  "-18446744073709551615",
  "3.000000000000000007",
  "99999999999999.99",
  "12345678.123456789",
  "1.2345678901234567891e+30",
  "1e999",
  "1e-999",
])("%s is read as a decimal string", (digits) => {
  expect(fromJson(`{"a": [${digits}]}`)).toEqual({ a: [digits] });
});

test.each([
  "9007199254740991",
  "0.30000000000000004",
  "1.50000000000000000000",
  "0.69999999999999996",
  "0.000000000000000000012",
  "1.7976931348623157e308",
])("%s stays a number", (digits) => {
  expect(fromJson(`[${digits}]`)).toEqual([Number(digits)]);
});

const long = fc.constantFrom("12345678901234567891", "-0.1234567890123456789");
const jsonText = fc.letrec<{ value: string }>((tie) => ({
  value: fc.oneof(
    { maxDepth: 5 },
    fc.oneof(
      long,
      long.map((digits) => `"${digits}"`),
      fc.constantFrom("null", "1.5", '"é\\"😀"'),
    ),
    fc.array(tie("value"), { maxLength: 4 }).map((items) => `[${items}]`),
    fc
      .dictionary(fc.constantFrom("a", "b", "constructor"), tie("value"))
      .map((members) => `{${Object.entries(members).map(([key, value]) => `"${key}":${value}`)}}`),
  ),
})).value;

test("a peer's JSON goes through the journal and out again as it came", () => {
  fc.assert(
    fc.property(jsonText, (text) => {
      const value = JSON.parse(markInJson(text));
      const [data, places] = JSON.parse(JSON.stringify([unmarked(value), placesOf(value)]));
      expect(data).toEqual(fromJson(text));
      expect(toExactJson(marked(data, places ?? undefined))).toBe(text);
    }),
    { seed: SEED, numRuns: 2000 },
  );
});

test("the places of a long list's numbers take no more room than those of one item", () => {
  const item = '{"id": 12345678901234567891, "id_str": "12345678901234567891"}';
  expect(placesOf(JSON.parse(markInJson(`[${Array(1000).fill(item)}]`)))).toEqual([{ id: true }]);
});

test("a stream is rewritten alike wherever its chunks end", () => {
  fc.assert(
    fc.property(
      fc.array(jsonText),
      fc.constantFrom("\n", "\r\n", "\r"),
      fc.integer({ min: 1, max: 30 }),
      (lines, end, size) => {
        const rewrite = lineRewriter((line) => quoteLongNumbers(line));
        const bytes = Buffer.from(lines.join(end));
        const chunks = [];
        for (let at = 0; at < bytes.length; at += size) chunks.push(rewrite(bytes.subarray(at, at + size)));
        expect(String(Buffer.concat([...chunks, rewrite()]))).toBe(
          lines.map((line) => quoteLongNumbers(line)).join(end),
        );
      },
    ),
    { seed: SEED, numRuns: 200 },
  );
});

test("any text is refused just if JSON.parse refuses it, and marking makes none valid", () => {
  const pieces = fc.constantFrom(...'[]{},:"\\-.e0 ', "12345678901234567891", '"a"', "e999");
  const parses = (parse: () => unknown) => {
    try {
      return parse() !== undefined;
    } catch (error) {
      if (error instanceof SyntaxError) return false;
      throw error;
    }
  };
  fc.assert(
    fc.property(fc.string({ unit: pieces, maxLength: 8 }), (text) => {
      const isValid = parses(() => JSON.parse(text));
      expect(parses(() => fromJson(text))).toBe(isValid);
      // But for a long number as a key, which then is one.
      if (!text.includes("{")) expect(parses(() => JSON.parse(markInJson(text)))).toBe(isValid);
    }),
    { seed: SEED, numRuns: 3000 },
  );
});
