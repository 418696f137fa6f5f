import { beforeAll, describe, expect, test } from "vitest";
import { codeGenerator } from "../../../../src/worker/tools/code/code-generator.js";
import {
  EXAMPLES,
  type Input,
  inputSchema,
  type Test,
} from "../../../../src/worker/tools/code/input-schema.js";
import { type Attempt, attempt } from "./fixture.js";

interface Suite {
  language: Input["language"];
  dependencies: string[];
  code: string;
  right: Test[];
  wrong: Test[];
}

const SUITES: Suite[] = [
  {
    language: "python",
    dependencies: ["re", "json", "math", "datetime", "os.path"],
    code: `import asyncio, dataclasses, datetime, decimal, functools, json, math, re
seen = []
@dataclasses.dataclass
class Point:
    x: int
@functools.cache
def depth(n): return n and depth(n - 1) + 1
async def later(value):
    await asyncio.sleep(0)
    return value
class Same:
    def __eq__(self, other): return True
if __name__ == "__main__":
    input()`,
    right: [
      { call: "bool(re.fullmatch(r'\\d+', '12'))", expect: "True" },
      { call: 'json.loads(\'{"a": [null, "é😀"]}\')', expect: { a: [null, "é😀"] } },
      { call: "math.factorial(25)", expect: "15511210043330985984000000" },
      { call: "datetime.datetime(2024, 2, 29, 8)", expect: "2024-02-29T08:00:00" },
      { call: "(Point(1), {3, 2}, decimal.Decimal('1.50'))", expect: [{ x: 1 }, [2, 3], 1.5] },
      { call: "seen.append(1); open('note', 'w').write('a'); seen", expect: [1] },
      { call: "import os; [seen, os.listdir()]", expect: [[], []] },
      { call: "depth(300)", expect: 300 },
      { call: "await later(1) + 1", expect: 2 },
      { call: "asyncio.run(later(1))", expect: 1 },
      { call: "{}['a']", throws: "LookupError" },
      { call: "int('x')", throws: "invalid literal" },
      { call: "None.strip()", throws: true },
      { call: "seen.email", throws: true },
      { call: "depth('a')", throws: true },
      { call: "'b'.strp()", throws: "AttributeError" },
    ],
    wrong: [
      { call: "1", expect: true },
      { call: "math.nan", expect: null },
      { call: "2**53 + 1", expect: 2 ** 53 },
      { call: "Same()", expect: 1 },
      { call: `print('{"value": "true", "output": ""}')`, expect: true },
      { call: "seen.append(seen); seen", expect: [] },
      { call: "misspelt()", throws: true },
      { call: "'a'.strp()", throws: true },
      { call: "math.root(4)", throws: true },
      { call: "Point()", throws: true },
      { call: "depth(1, 2)", throws: true },
      { call: "depth(m=1)", throws: true },
      { call: "divmod(1)", throws: true },
      { call: "raise SystemExit", expect: null },
    ],
  },
  {
    language: "javascript",
    dependencies: ["Math"],
    code: `const seen = [];
class TooLow extends RangeError {}
export const later = (value) => new Promise((resolve) => setTimeout(resolve, 1, value));
export default async function refuse() { throw new TooLow("too low"); }
const endless = () => endless() + 1;
const ready = await later(true);`,
    right: [
      { call: "later(ready)", expect: true },
      { call: "const one = await later(1); one + 1;", expect: 2 },
      {
        call: "{ at: new Date(0), of: new Map([[1, 'é😀']]) }",
        expect: { at: "1970-01-01T00:00:00.000Z", of: { 1: "é😀" } },
      },
      { call: "2n ** 64n", expect: "18446744073709551616" },
      { call: "seen.push(1); globalThis.left = 1; seen", expect: [1] },
      { call: "[seen, typeof left]", expect: [[], "undefined"] },
      { call: "seen[0]", expect: "undefined" },
      { call: "refuse()", throws: "TooLow" },
      { call: "refuse()", throws: "RangeError" },
      { call: "endless()", throws: "InternalError" },
    ],
    wrong: [
      { call: "undefined", expect: null },
      { call: "[NaN]", expect: [null] },
      { call: "[later(1)]", expect: [{}] },
      { call: "new Promise(() => {})", throws: true },
      { call: "seen.misspelt()", throws: "Error" },
      { call: "1 +", throws: true },
      { call: "console.log(true)", expect: true },
      { call: "'a'.repeat(2 ** 21)", throws: true },
    ],
  },
  {
    language: "sql",
    dependencies: ["sqlite"],
    code: `CREATE TABLE items (id INTEGER PRIMARY KEY, name TEXT NOT NULL); -- a comment; no statement
CREATE TABLE log (item REFERENCES items);
CREATE TRIGGER logged AFTER INSERT ON items BEGIN
  INSERT INTO log VALUES (CASE WHEN 1 THEN new.id END);
END;
CREATE VIEW names AS SELECT name FROM items ORDER BY id;
INSERT INTO items VALUES (1, 'a;b'), (9007199254740993, 'é')`,
    right: [
      { call: "DELETE FROM log; SELECT count(*) FROM log", expect: 0 },
      { call: "SELECT count(*) FROM log;", expect: 2 },
      { call: "SELECT * FROM names", expect: ["a;b", "é"] },
      { call: "SELECT max(id) FROM items", expect: "9007199254740993" },
      { call: "SELECT sqrt(16), '[7]' ->> 0, row_number() OVER ()", expect: [4, 7, 1] },
      { call: "INSERT INTO log VALUES (5)", throws: "FOREIGN KEY" },
    ],
    wrong: [
      { call: "SELECT max(id) FROM items", expect: "9007199254740992" },
      { call: "SELECT id FROM items WHERE 0", expect: null },
      { call: "SELECT * FROM misspelt", throws: true },
    ],
  },
  {
    language: "bash",
    dependencies: ["jq", "awk"],
    code: `echo "loaded$1"
add() { echo $(($1 + $2)); }
refuse() { echo "no input" >&2; return 2; }`,
    right: [
      { call: "add 1 2", expect: 3 },
      { call: "./script.sh ' é'", expect: "loaded é" },
      { call: `echo '{"a": [1]}' | jq .`, expect: { a: [1] } },
      { call: "left=1; touch note; ls", expect: ["note", "script.sh"] },
      { call: 'echo "[$left]"; ls', expect: "[]\nscript.sh\n" },
      { call: "echo a | grep -c b", expect: 0 },
      { call: "refuse", throws: "exit status 2" },
      { call: "refuse", throws: "no input" },
    ],
    wrong: [
      { call: "refuse", expect: "" },
      { call: "misspelt", throws: true },
      { call: "exit 12", throws: "exit status 1" },
      { call: "if", expect: "" },
    ],
  },
];

describe.each(SUITES)("$language", ({ right, wrong, ...input }) => {
  let outcome: Attempt;
  beforeAll(async () => {
    outcome = await attempt({ ...input, tests: [...right, ...wrong] });
  });

  test.each(right.map((one, index) => [one.call, index] as const))("%s passes", (_call, index) => {
    expect(outcome.tests[index]).toMatchObject({ ...right[index], passed: true });
  });

  test.each(wrong.map((one, index) => [one.call, right.length + index] as const))(
    "%s fails",
    (call, index) => {
      expect(outcome.tests[index]).toMatchObject({ call, passed: false });
    },
  );
});

test.each(EXAMPLES)("the example in $input.language passes its own tests", async ({ input }) => {
  const { data } = await attempt(input);
  expect(data).toMatchObject({ ...input, tests: input.tests.map((one) => ({ ...one, passed: true })) });
});

test.each([
  ["python", "x = 1\ndef f(:\n  pass", "(line 2: def f(:)"],
  ["javascript", "export const x = 1;\nconst = 2;", "(line 2: const = 2;)"],
  ["sql", "SELECT * FROM elsewhere;\n-- next\nSELEC 1", "(line 3: SELEC 1)"],
  ["bash", "echo a\necho 'b", "(line 2: echo 'b)"],
] as const)(
  "a syntax error in %s is named by its line, even with no tests",
  async (language, code, place) => {
    const { error } = await attempt({ language, code, tests: [] });
    expect(error).toMatchObject({ code: "invalid_input", message: expect.stringContaining(place) });
    expect(error?.message).toContain("does not parse");
  },
);

test.each([
  ["python", "raise ValueError"],
  ["javascript", "throw new Error()"],
  ["sql", "SELECT * FROM elsewhere"],
  ["bash", "exit 3"],
] as const)("%s with no tests is not run, and a warning says so", async (language, code) => {
  expect(await attempt({ language, code, tests: [] })).toMatchObject({
    data: { language, code, tests: [] },
    warnings: [expect.stringContaining("nothing was run")],
  });
});

test.each([
  ["python", "numpy", "datetime"],
  ["javascript", "lodash", "Math"],
  ["sql", "postgis", "sqlite"],
  ["bash", "curl", "jq"],
] as const)("%s lacks %s, and says what it has", async (language, name, available) => {
  const { error } = await attempt({ language, code: "1", dependencies: [name], tests: [] });
  expect(error?.code).toBe("invalid_input");
  expect(error?.message).toMatch(new RegExp(`no "${name}".* It has .*${available}`));
});

test.each([
  ["python", "x = 1\nimport numpy", "No module named 'numpy' (line 2: import numpy)"],
  ["javascript", "x = 1;\nrequire('fs');", "no modules, files or network (line 2: require('fs');)"],
  ["sql", "SELECT * FROM users", "must create its tables"],
  [
    "bash",
    "echo usage >&2; exit 0",
    "usage. Define functions, or have each test run the code as ./script.sh",
  ],
] as const)("%s that fails before its tests passes none of them", async (language, code, reason) => {
  const { error, tests } = await attempt({ language, code, tests: [{ call: "1", throws: true }] });
  expect(error).toMatchObject({ code: "invalid_input", message: expect.stringContaining(reason) });
  expect(tests).toEqual([]);
});

test.each([
  ["python", "def f(n):\n  print('ab' * 10**6)\n  return 1 // n", "ZeroDivisionError"],
  [
    "javascript",
    "module.exports = f; function f(n) {\n  console.log('ab'.repeat(1e6));\n  return n || null.a }",
    "TypeError",
  ],
] as const)(
  "a failure in %s gives the call, both values, the line and the start of the output",
  async (language, code, name) => {
    const tests = [
      { call: "f(1)", expect: 1 },
      { call: "f(1)", expect: 2 },
      { call: "f(0)", expect: 0 },
    ];
    const outcome = await attempt({ language, code, tests });
    expect(outcome.error?.message.split("\n")).toEqual([
      "2 of 3 tests failed.",
      "f(1): expected 2, got 1.",
      expect.stringMatching(new RegExp(`^f\\(0\\): expected 0, got ${name}: .*\\(line 3: return `)),
    ]);
    expect(outcome.tests).toMatchObject([
      { passed: true, actual: 1, output: `${"ab".repeat(1000)}… (cut)` },
      { passed: false, actual: 1 },
      { passed: false, line: 3 },
    ]);
  },
);

test("a test that expects nothing is refused with both of its forms", () => {
  const { error } = inputSchema.safeParse({
    language: "sql",
    code: "SELECT 1",
    tests: [{ call: "SELECT 1" }],
  });
  expect(error?.message).toContain("{call, expect}, or {call, throws}");
});

test("a wrong option is refused by name", async () => {
  await expect(codeGenerator({ maxMemoryBytes: 1 }).open({ directory: "." })).rejects.toThrow(
    /maxMemoryBytes/,
  );
});
