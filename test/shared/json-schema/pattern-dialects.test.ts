import fc from "fast-check";
import { expect, test } from "vitest";
import { normalise } from "../../../src/shared/json-schema/normalise.js";
import { toJavaScriptPattern } from "../../../src/shared/json-schema/pattern-dialects.js";
import { fromJsonSchema } from "../../../src/worker/toolkit/from-json-schema.js";
import { EFFORT, reaches, SEED, startFor } from "../../worker/model/grammar/fixture.js";

const { raw } = String;

test.each([
  [raw`^[-a-z]+\Z`, ["a-b"], ["a-bZ", "a-b\n", "A"]],
  [raw`\A\d{3}\z`, ["123"], ["A123z", "1234"]],
  ["(?i)^inv-[a-f]{2}$", ["INV-aF", "inv-ab"], ["inv-ag"]],
  ["^(?i)straße[^k]é$", ["STRAßEaÉ"], ["straßeKé"]],
  ["^a(?i:b|c)d$", ["aBd", "acd"], ["Abd", "abD"]],
  ["^(a(?i)b|c)(?-i)d$", ["aBd", "Cd"], ["Abd", "cD"]],
  [raw`(?i)^[\W]$`, ["-"], ["k", "s"]],
  ["(?s)^a.b$", ["a\nb"], ["ab"]],
  ["(?m)^ab$", ["ab", "x\nab\ny"], ["xab", "abx"]],
  [raw`(?mi-x:\Aa.b\z)`, ["A\nb"], ["ab"]],
  [raw`(?-mix:\A[a-z]+\z)`, ["ab"], ["aB"]],
  ["(?x) ^ \\d{2} # two digits\n [ ] \\  a + $", ["12  aa"], ["12a"]],
  [raw`^(?P<year>\d{4})(?#note)-(?'month'\d\d)$`, ["2025-01"], ["25-01"]],
  ["^[[:alpha:]][[:alnum:]_]*[[:^digit:]]$", ["a1_b"], ["1ab", "a11", ":]"]],
  ["^[^[:space:][:punct:]]+$", ["ab1"], ["a b", "a[", "a~"]],
  [raw`^\p{Alpha}\p{Alnum}\p{XDigit}\P{Punct}$`, ["a1fz"], ["11fz", "a1gz", "a1f!"]],
  [raw`^\pL\p{IsLatin}\p{Greek}\p{^Lu}\p{IsDigit}\z`, ["aéβx1"], ["aébx1", "aéβX1"]],
  [raw`\A\h{4}-\h+\z`, ["0aF9-c"], ["hhhh-h", "    - "]],
  [raw`^a\h*=\h*b$`, ["a \t= b", "a=b"], ["ah=b", "af=b"]],
  [raw`^\Q1.5*(x)\E+\Q$`, ["1.5*(x))$"], ["105(x)"]],
  [raw`^[a-z]++\d*+-?+(?:ab|c){1,2}+$`, ["ab12-abc"], ["12c", "a1ccc"]],
  [raw`^(?>ab|c)d$`, ["abd", "cd"], ["ad"]],
  [raw`^\_\-\:\ \@\"\'\#\/[\w-.\,]\p{Lu}$`, [`_-: @"'#/-É`], [`_-: @"'#/-e`]],
  ["^[a-z&&[^aeiou]][a-c[x-z]][a-z-[b-y]]$", ["bxz"], ["axz", "bdz", "bxb"]],
  ["^[]a][^]b][a[]{x}]$", ["]a[{x}]"], ["]][{x}]"]],
  [raw`^a{,2}\x{1F600}\U0001F600\101\e\R\N$`, ["a😀😀A\x1b\r\nx"], ["aaa😀😀A\x1b\nx"]],
])("%s has its own dialect's meaning in validation and in the grammar", (pattern, valid, invalid) => {
  const schema = { type: "string", pattern };
  const [parser, start] = [fromJsonSchema(schema), startFor(normalise(schema))];
  expect([...valid, ...invalid].filter((text) => parser.safeParse(text).success)).toEqual(valid);
  expect([...valid, ...invalid].filter((text) => reaches(start, text))).toEqual(valid);
});

test.each([
  ["^a*+a|^b$", "b", "aa"],
  ["^(?>a|ab)c$", "ac", "abc"],
  [raw`^(?P<q>['"])a++(?P=q)\1$`, "'a''", `'a"'`],
  [raw`^[\p{L}&&[^\p{Lu}]]$`, "é", "É"],
])("%s is checked in full, where the grammar admits more", (pattern, valid, invalid) => {
  const schema = { type: "string", pattern };
  expect([valid, invalid].map((text) => fromJsonSchema(schema).safeParse(text).success)).toEqual([
    true,
    false,
  ]);
  expect(reaches(startFor(normalise(schema)), valid)).toBe(true);
});

test("the patterns of property names are read in the same way", () => {
  const parser = fromJsonSchema({
    patternProperties: { "(?i)\\Ax-": { type: "integer" } },
    additionalProperties: false,
  });
  expect(
    [{ "X-a": 1 }, { "x-a": "1" }, { "Ax-": 1 }].map((value) => parser.safeParse(value).success),
  ).toEqual([true, false, false]);
});

test.each([
  [raw`^id-\h+$`, "a hexadecimal digit in Ruby and a space elsewhere"],
  [raw`^\((?:[^()]|(?R))*\)$`, "opens with (?R"],
  ["(a)?(?(1)b|c)", "opens with (?(1"],
  [raw`^\X\G$`, raw`\X is not supported`],
  [raw`\p{InCyrillicSupplementary}`, "no category or script"],
  [raw`(?i)(a)\1`, "a backreference cannot ignore case"],
  [raw`(?U)\w`, "the flag (?U)"],
  ["[[:letter:]]", "[:letter:] is no POSIX class"],
  ["*.csv", "nothing to repeat"],
])("%s is refused, with its place and the reason", (pattern, reason) => {
  const load = () => fromJsonSchema({ properties: { a: { pattern } } });
  expect(load).toThrow('"pattern" at #/properties/a');
  expect(load).toThrow(reason);
});

test("any text becomes a pattern that reads the same again, or is refused with a reason", () => {
  const pieces =
    raw`a b 1 é 😀 . ^ $ | ( ) ) [ ] ] [^ - && * + ? {2} {,1} { } \ \A \z \h \Q \E \d \W \1 \p{L} \pL \x{110000}
    \k<n> (?i) (?x) (?m) (?s: (?> (?= (?<! (?P<n> (?# [:alpha:] #`.split(/\s+/);
  fc.assert(
    fc.property(fc.string({ unit: fc.constantFrom(...pieces), maxLength: 8 }), (source) => {
      let pattern: string;
      try {
        pattern = toJavaScriptPattern(source);
      } catch (error) {
        return void expect(Object(error).name).toBe("Error");
      }
      expect(toJavaScriptPattern(pattern)).toBe(pattern);
      expect(new RegExp(pattern, "u").source).toBeTruthy();
    }),
    { seed: SEED, numRuns: 3000 * EFFORT },
  );
});
