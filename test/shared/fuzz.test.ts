// Feeds our own parsers with what no one would write. ERRAND_FUZZ_RUNS=20000 makes it a long run.
import { createContext, Script } from "node:vm";
import Database from "better-sqlite3";
import fc from "fast-check";
import { afterAll, expect, test } from "vitest";
import { markInJson, unmarkInJson } from "../../src/shared/exact-json.js";
import { formatJson, fromJson, fromJsonOrText, toJson, tokensOf } from "../../src/shared/json.js";
import { linearPattern } from "../../src/shared/json-schema/linear-pattern.js";
import { toJavaScriptPattern } from "../../src/shared/json-schema/pattern-dialects.js";
import { spanOf } from "../../src/worker/model/grammar/json-text.js";
import { lengthsOf, patternGrammar } from "../../src/worker/model/grammar/pattern.js";
import { tokenize } from "../../src/worker/toolkit/sql/tokens.js";
import { ToolError } from "../../src/worker/toolkit/tool-error.js";
import { conditionSchema, holds } from "../../src/worker/tools/api/orchestrator/condition.js";
import { parseLiteral } from "../../src/worker/tools/code/parse-literal.js";
import { parseExpression } from "../../src/worker/tools/data/child/steps/parse-expression.js";
import { nest, readExpression, readScopes } from "../../src/worker/tools/sql/syntax/syntax.js";
import { Statement } from "../../src/worker/tools/sql/syntax/terms.js";

const RUNS = Number(process.env.ERRAND_FUZZ_RUNS ?? 400);
/** No case takes near this long, so it only turns a hang into a failure that shows its input. */
const HANG_MS = 20_000;
const ODD = ["", " ", "\n", "\0", "\\", "é", "😀", "\ud800", "\u2028", "__proto__", "constructor"];

const context = createContext();
const call = new Script("check()");

function fuzz<Input>(inputs: fc.Arbitrary<Input>, check: (input: Input) => void): void {
  const property = fc.property(inputs, (input) => {
    context.check = () => check(input);
    call.runInContext(context, { timeout: HANG_MS });
  });
  fc.assert(property, { seed: 18, numRuns: RUNS, endOnFailure: true });
}

/** Heaps of a language's words, valid texts with slips in them, and long runs and deep nests. */
function textsOf(vocabulary: string, valid: string[], nests: [open: string, close: string][]) {
  const word = fc.constantFrom(...vocabulary.split(/\s+/), ...ODD);
  const heap = fc
    .tuple(fc.array(word, { maxLength: 25, size: "max" }), fc.constantFrom("", " "))
    .map(([words, gap]) => words.join(gap));
  const slips = fc.array(fc.tuple(fc.nat(200), fc.nat(4), word), { maxLength: 3 });
  const slipped = fc.tuple(fc.constantFrom(...valid), slips).map(([text, edits]) =>
    edits.reduce((edited, [place, length, added]) => {
      const at = place % (edited.length + 1);
      return edited.slice(0, at) + added + edited.slice(at + length);
    }, text),
  );
  const nested = fc
    .tuple(
      fc.oneof(fc.constantFrom(...nests), fc.tuple(word, word)),
      fc.constantFrom(3, 30, 200, 900, 20_000),
      fc.oneof(word, fc.constantFrom(...valid)),
    )
    .map(([[open, close], depth, inner]) => open.repeat(depth) + inner + close.repeat(depth));
  return fc.oneof(
    { arbitrary: heap, weight: 8 },
    { arbitrary: slipped, weight: 9 },
    { arbitrary: fc.string({ unit: "binary" }), weight: 2 },
    { arbitrary: nested, weight: 1 },
  );
}

/** Undefined where the parser refuses with its own kind of error. */
function unlessRefused<Result>(refusal: new (...parts: never[]) => Error, parse: () => Result) {
  try {
    return { result: parse() };
  } catch (error) {
    if (error?.constructor === refusal) return undefined;
    throw error;
  }
}

test("a data expression is read as a tree or refused", () => {
  const texts = textsOf(
    "( ) , ' \" ` '' + - * / % || = <> <= . 1 .5 1e9 e a if round and or not like is null case when then else end true",
    [
      `round("unit price" * -n, 2) || 'it''s'`,
      "case when a is not null and b not like 'x%' then 1 else .5 end",
    ],
    [
      ["(", ")"],
      ["-", ""],
      ["not ", ""],
      ["abs(", ")"],
      ["case when a then ", " end"],
      ["1+", ""],
    ],
  );
  fuzz(texts, (text) => {
    const parsed = unlessRefused(ToolError, () => parseExpression(text));
    expect(parsed ? Object.keys(parsed.result)[0] : "call").toMatch(/^(call|column|number|text|constant)$/);
  });
});

const database = new Database(":memory:").exec("CREATE TABLE t (a, b)");
afterAll(() => void database.close());

function compiles(sql: string): boolean {
  try {
    return Boolean(database.prepare(sql));
  } catch {
    return false;
  }
}

test("any text splits into SQL tokens, and a statement into scopes", () => {
  const texts = textsOf(
    `( ) , . ; ' " \` [ ] -- /* */ * + || ->> = ? :p 1 0x 1e t a SELECT DISTINCT FROM JOIN ON WHERE WITH RECURSIVE AS
     UNION VALUES CASE WHEN THEN ELSE END CAST COLLATE IN ORDER`,
    [
      "WITH c(x) AS (SELECT a FROM t) SELECT CAST(x AS TEXT) y FROM c JOIN (t u) ON x = :p -- z",
      "SELECT CASE WHEN [a] > 1e3 THEN 'it''s' END FROM (SELECT * FROM t) UNION VALUES (1)",
      "SELECT 1",
    ],
    [
      ["SELECT (", ")"],
      ["SELECT * FROM (", ")"],
      ["WITH c AS (", ") SELECT 1"],
      ["(", ")"],
      ["''", ""],
    ],
  );
  fuzz(texts, (text) => {
    const tokens = tokenize(text);
    expect(tokens.every(({ start }, index) => start > (tokens[index - 1]?.start ?? -1))).toBe(true);
    // Only what SQLite has compiled is parsed further, and its limit on depth is the parser's too.
    if (text.length > 2000 && !compiles(text)) return;
    const nodes = nest(tokens);
    readExpression(nodes);
    expect(new Statement(text, [], "SQLite").terms).toBeInstanceOf(Array);
    for (const { outputs } of readScopes(nodes, []))
      for (const output of outputs) readExpression(output.nodes);
  });
});

test("a pattern becomes a test and a grammar, or is refused", () => {
  const texts = textsOf(
    String.raw`( ) (?: (?= (?<! (?<n> (?i) (?x) [ [^ ] - | ^ $ . * + ? {2} {0} {2,} {1,999} {99999999999} { } a b 1
      \d \W \s \b \1 \k<n> \A \z \Q \E \p{L} \P{Lu} \p{ \u{1F600} \ud83d \x \c \_ [:alpha:] (?> (?P<n> (?# ++ && \h \R \x{110000}`,
    [String.raw`^[a-z\d]+(?:-[a-z\d]+){0,3}$`, String.raw`(\p{L}|[^\s"]){2,5}\.(?=a)\1`, "a"],
    [
      ["(", ")"],
      ["(", ")*"],
      ["(a|", "){2,3}"],
      ["(?:a?", "){9}"],
      ["[", "]"],
      ["a|", ""],
      ["(?=", ")"],
    ],
  );
  fuzz(texts, (given) => {
    const source = unlessRefused(Error, () => toJavaScriptPattern(given))?.result ?? given;
    const grammar = patternGrammar(source);
    const [shortest, longest] = grammar ? lengthsOf(grammar) : [0, 0];
    expect(shortest + longest).not.toBeNaN();
    const pattern = unlessRefused(SyntaxError, () => linearPattern(source))?.result;
    // What RE2 cannot run is left to backtracking, for which callers set a deadline.
    if (String(pattern).startsWith("linear"))
      expect(pattern?.test(`${"a".repeat(40)}!`)).toBeTypeOf("boolean");
  });
});

const jsonTexts = textsOf(
  String.raw`{ } [ ] ( ) , : " ' \" \u \ud800 - + . e 0 1 1e999 12345678901234567890 0.1000000000000000000001 true null None nan a`,
  [
    String.raw`{"id": 12345678901234567890, "a\"": [-1.5e3, "9007199254740993\\", null], "__proto__": {}}`,
    "{'a': (1, None, [True,],), b: -inf}",
    "9007199254740993",
  ],
  [
    ["[", "]"],
    ['{"a":', "}"],
    ["(", ",)"],
    ["[1,", "]"],
    ['"\\', ""],
    ["1", ""],
    [", ", ""],
    [" ", " "],
  ],
);

test("JSON is read exactly where JavaScript reads it, and anything else is refused", () => {
  fuzz(jsonTexts, (text) => {
    const read = unlessRefused(SyntaxError, () => fromJson(text));
    expect(Boolean(read)).toBe(Boolean(unlessRefused(SyntaxError, () => JSON.parse(text))));
    if (read) expect(unmarkInJson(markInJson(text))).toBe(text);
    expect(fromJsonOrText(text)).not.toBeUndefined();
    expect([...tokensOf(text)].every(([token, index]) => text.startsWith(token, index))).toBe(true);
  });
});

test("JSON that was written is read back", () => {
  fuzz(fc.jsonValue({ stringUnit: "binary" }), (value) => {
    const text = toJson(value);
    expect(toJson(JSON.parse(formatJson(value)))).toBe(text);
    expect(toJson(fromJson(text, () => true))).toBe(text);
    expect(parseLiteral(text)).not.toBeUndefined();
  });
});

test("any text is tried as a literal, and gives the grammar of its spans", () => {
  fuzz(jsonTexts, (text) => {
    parseLiteral(text);
    expect(spanOf(text).kind).toBeTypeOf("string");
  });
});

test("a text that ends in a long run of marks has its spans", () => {
  expect(spanOf(`one two${", ".repeat(200_000)}`)).toEqual(spanOf("one two"));
});

test("a request's condition holds, fails or is refused, whatever the response", () => {
  const key = fc.constantFrom("a", "0", "length", "toString", ...ODD);
  const digits = fc.constantFrom("1", "-0", "007", "1.50", "1e3", "9".repeat(30), "9".repeat(400), "1.", "-");
  const scalar = fc.oneof(digits, key, fc.double(), fc.boolean(), fc.constant(null));
  const { body } = fc.letrec((tie) => ({
    body: fc.oneof({ maxDepth: 3 }, scalar, fc.array(tie("body")), fc.dictionary(key, tie("body"))),
  }));
  const condition = fc.record({
    request: fc.constant("first"),
    field: fc.array(key, { maxLength: 3 }).map((keys) => ["body", ...keys].join(".")),
    operator: fc.constantFrom("=", "!=", "<", "<=", ">", ">=", "contains", "exists", "missing"),
    value: fc.option(scalar, { nil: undefined }),
  });
  fuzz(fc.tuple(condition, body), ([given, body]) => {
    const { data } = conditionSchema.safeParse(given);
    const verdict = data && unlessRefused(ToolError, () => holds(data, { status: 200, body }));
    expect(verdict ? verdict.result : false).toBeTypeOf("boolean");
  });
});
