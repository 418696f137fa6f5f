import { expect, test } from "vitest";
import { codeForm } from "../../../../src/worker/tools/code/code-form.js";
import { EXAMPLES } from "../../../../src/worker/tools/code/input-schema.js";

const CODE_FORM = codeForm(async () => undefined);
const read = (text: string) => CODE_FORM.read(text, "", new AbortController().signal);

test.each(EXAMPLES)("the example $query is read back as it was", async ({ input }) => {
  expect(await read(CODE_FORM.write(input) ?? "")).toEqual({ input });
});

test.each([
  ["assert f('a == b') == (1, None), \"why\"", { call: "f('a == b')", expect: [1, null] }],
  ["f(1) is False  # odd", { call: "f(1)", expect: false }],
  ["print(f(2))  # Output: 4", { call: "f(2)", expect: 4 }],
  ["console.assert(f(2) === 'x');", { call: "f(2)", expect: "x" }],
  ["f(2) == g(2)", { call: "f(2) == g(2)", expect: true }],
  ['assert not f(0), "zero"', { call: "not f(0)", expect: true }],
  ["if __name__ == '__main__':\n    assert f(2) > 5", { call: "f(2) > 5", expect: true }],
  ["f(1) == 1\n# Test more", { call: "f(1)", expect: 1 }],
  ["f(None) raises TypeError", { call: "f(None)", throws: "TypeError" }],
])("the line %s is a test", async (line, expected) => {
  const code = 'def f(x):\n    return "\\n" + x';
  expect((await read(`py\n${code}\n\n# Test cases\n${line}`)).input).toEqual({
    language: "python",
    code,
    tests: [expected],
  });
});

test("code with no test, or in another language, is a problem for the model", async () => {
  expect((await read("python\nx = 1")).problem).toContain("no tests");
  expect((await read("rust\nfn main() {}")).problem).toContain("must be python");
});
