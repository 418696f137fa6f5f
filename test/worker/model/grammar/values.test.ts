import { Ajv2020 } from "ajv/dist/2020.js";
import { fullFormats } from "ajv-formats/dist/formats.js";
import fc from "fast-check";
import { expect, test } from "vitest";
import { linearPattern } from "../../../../src/shared/json-schema/linear-pattern.js";
import { admits, EFFORT, reaches, SEED, startFor, startIfSatisfiable, wander } from "./fixture.js";

const ajv = new Ajv2020({ strict: false, meta: false, validateSchema: false, formats: fullFormats });
const picks = fc.infiniteStream(fc.noBias(fc.nat()));

const number = fc.oneof(
  fc.integer({ min: -12, max: 12 }),
  fc
    .tuple(fc.integer({ min: -1200, max: 1200 }), fc.integer({ min: -10, max: 3 }))
    .map(([digits, power]) => Number(`${digits}e${power}`)),
  fc.double({ noNaN: true, noDefaultInfinity: true }),
);

test("bounds admit every number within them, and in plain digits no other", () => {
  const bounds = fc.record(
    {
      type: fc.constantFrom("integer", "number"),
      minimum: number,
      maximum: number,
      exclusiveMinimum: number,
      exclusiveMaximum: number,
    },
    { requiredKeys: ["type"] },
  );
  fc.assert(
    fc.property(bounds, fc.array(number, { minLength: 10 }), picks, (schema, others, stream) => {
      const start = startIfSatisfiable(schema);
      const edges = Object.values(schema).filter((value) => typeof value === "number");
      const near = edges.flatMap((edge) => [
        edge,
        edge + 1,
        edge - 1,
        edge * 1.001,
        edge * 0.999,
        Math.round(edge),
      ]);
      const isValid = ajv.compile(schema);
      for (const value of [0, ...near, ...others].filter(Number.isFinite)) {
        const isPlain = !String(value).includes("e");
        if (isPlain && Math.abs(value) < 2 ** 53 - 1)
          expect(reaches(start, value), `${value}`).toBe(isValid(value));
        else if (isValid(value) && (isPlain || schema.type === "number"))
          expect(reaches(start, value), `${value}`).toBe(true);
      }
      if (start) wander(start, stream, 20);
    }),
    { seed: SEED, numRuns: 80 * EFFORT },
  );
});

const ATOMS = [
  "a",
  "b",
  "ab",
  ".",
  "\\d",
  "\\W",
  "\\s",
  "[a-c]",
  "[^a]",
  '["\\\\]',
  "😀",
  "\\n",
  "[]",
  "[^]",
];
const COUNTS = ["*", "+", "?", "{2}", "{0,2}", "{2,}", "+?"];

function patterns(atoms: string[]): fc.Arbitrary<string> {
  return fc.letrec<{ part: string }>((tie) => ({
    part: fc.oneof(
      { maxDepth: 3 },
      fc.constantFrom(...atoms),
      fc.array(tie("part"), { maxLength: 3 }).map((parts) => parts.join("")),
      fc.tuple(tie("part"), tie("part")).map((parts) => `(${parts.join("|")})`),
      fc.tuple(tie("part"), fc.constantFrom(...COUNTS)).map(([part, count]) => `(?:${part})${count}`),
    ),
  })).part;
}

const anchored = (body: fc.Arbitrary<string>) =>
  fc.tuple(fc.constantFrom("", "^"), body, fc.constantFrom("", "$")).map((parts) => parts.join(""));
const texts = fc.array(fc.string({ unit: fc.constantFrom(...'aaabbc1 \n\r"\\é😀\u00a0'), maxLength: 4 }), {
  minLength: 30,
  maxLength: 30,
});

test("a regular pattern's grammar admits just the texts that it matches", () => {
  fc.assert(
    fc.property(anchored(patterns(ATOMS)), texts, picks, (pattern, values, stream) => {
      const start = startIfSatisfiable({ type: "string", pattern });
      const expression = new RegExp(pattern, "u");
      for (const value of values) expect(reaches(start, value), value).toBe(expression.test(value));
      const written = start && wander(start, stream, 20);
      if (written) expect(JSON.parse(written)).toMatch(expression);
    }),
    { seed: SEED, numRuns: 80 * EFFORT },
  );
});

test("any pattern, with any lengths, admits every match, and validation agrees with JavaScript", () => {
  const irregular = [
    "^",
    "$",
    "\\b",
    "(?=a)",
    "(?<!b)",
    "(a|b)\\1",
    "\\p{L}",
    "[^\\p{Lu}\\d]",
    "\\P{Script=Latin}",
  ];
  fc.assert(
    fc.property(
      anchored(patterns([...ATOMS, ...irregular])),
      fc.nat(2),
      fc.nat(5),
      texts,
      (pattern, minLength, maxLength, values) => {
        const schema = { type: "string", pattern, minLength, maxLength };
        const [start, isValid, linear] = [
          startIfSatisfiable(schema),
          ajv.compile(schema),
          linearPattern(pattern),
        ];
        for (const value of values) {
          if (isValid(value)) expect(reaches(start, value), value).toBe(true);
          expect(linear.test(value), value).toBe(new RegExp(pattern, "u").test(value));
        }
      },
    ),
    { seed: SEED, numRuns: 80 * EFFORT },
  );
});

test("lengths hold beside a pattern with one part that varies", () => {
  const schema = { type: "string", pattern: "^id-[a-z]+$", minLength: 5, maxLength: 6 };
  expect(["id-a", "id-ab", "id-abc", "id-abcd"].map((value) => admits(schema, value))).toEqual([
    false,
    true,
    true,
    false,
  ]);
});

test.each([
  "^[a-z]{1,1000}$",
  "^((a{0,1000}){0,1000}){0,1000}$",
  "^(a?){1000000000}$",
  "(a+)+$",
  "^[\\w\\_]+$",
])("%s is matched without unrolling or backtracking", (pattern) => {
  expect(admits({ type: "string", pattern }, "a".repeat(1000))).toBe(true);
  expect(admits({ type: "string", pattern }, `${"a".repeat(1000)}!`)).toBe(false);
});

test.each([
  [
    "date",
    ["2024-02-29", "2000-02-29", "1999-12-31"],
    ["2023-02-29", "1900-02-29", "2024-04-31", "2024-1-1"],
  ],
  ["time", ["23:59:60Z", "08:30:00.25+0530", "08:30:00-02"], ["08:30:00", "24:00:00Z"]],
  ["date-time", ["2024-02-29T08:30:00Z", "2024-02-29 08:30:00+01:00"], ["2024-02-29"]],
  ["duration", ["P1Y2DT3M", "PT5S", "P2W"], ["P", "PT", "P1H", "P1W2D"]],
  ["email", ["a.b+c@mail.example.org"], ["a@b", "a..b@example.org"]],
  ["hostname", ["example.org.", "localhost"], ["-a.org", "a b"]],
  ["ipv4", ["192.0.2.255"], ["192.0.2.256", "192.0.2"]],
  ["ipv6", ["::1", "2001:db8::192.0.2.1"], ["host"]],
  ["uri", ["https://example.org/a?b=%20#c", "urn:isbn:1"], ["example.org", "https://a b"]],
  ["uuid", ["123E4567-e89b-12d3-a456-426614174000"], ["123e4567"]],
])("the format %s", (format, valid, invalid) => {
  const schema = { type: "string", format };
  const [start, isValid] = [startFor(schema), ajv.compile(schema)];
  expect([...valid, ...invalid].filter((value) => isValid(value))).toEqual(valid);
  expect([...valid, ...invalid].filter((value) => reaches(start, value))).toEqual(valid);
  const edits = fc.tuple(
    fc.constantFrom(...valid),
    fc.nat(40),
    fc.nat(1),
    fc.constantFrom("", ..."0123456789tzZ:-+.@/PT"),
  );
  fc.assert(
    fc.property(edits, ([text, place, cut, added]) => {
      const edited = [...text].toSpliced(place % text.length, cut, added).join("");
      return !isValid(edited) || reaches(start, edited);
    }),
    { seed: SEED, numRuns: 200 * EFFORT },
  );
});
