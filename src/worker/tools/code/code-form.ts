import { formatJson } from "../../../shared/json.js";
import { numbersIn } from "../../../shared/text/numbers.js";
import type { TextForm } from "../../toolkit/text-form.js";
import { type Input, inputSchema, type Test } from "./input-schema.js";
import { showCall, type TestResult } from "./judge.js";
import { parseLiteral } from "./parse-literal.js";
import { toJson } from "./protocol.js";

const LANGUAGES: Record<string, Input["language"]> = {
  python: "python",
  py: "python",
  javascript: "javascript",
  js: "javascript",
  sql: "sql",
  bash: "bash",
  sh: "bash",
};
const COMMENT = { python: "#", javascript: "//", sql: "--", bash: "#" };
const TESTS_HEADING = /^(?:#|\/\/|--) *tests?\b.*$/gim;

const DEFINITION = /^(?:def|class|function|const|let|import|from|async)\b/m;
const MAX_MISCALCULATION = 0.1;

/** Runs the tests. It gives nothing if they pass, or if it cannot tell. */
export type DryRun = (
  input: Input,
  signal: AbortSignal,
) => Promise<{ message: string; results: TestResult[] } | undefined>;

/** Code as code, with no JSON escaping, and below it a line for each test. */
export const codeForm = (dryRun: DryRun): TextForm => ({
  task: 'Write the code that is asked for in one block: Python, JavaScript, SQL or bash. There is no network, host file or package, and SQL starts with no tables. End the block with a comment "Tests" and a few simple tests, one a line: `call == value`.',
  // A model that is always told of this form tests for errors that its code does not raise.
  about: (query) => ({
    hints: /\b(?:rais|throw)|(?:Error|Exception)\b/.test(query)
      ? ["(A test may also be `call raises Error`.)"]
      : [],
  }),
  language: "",
  field: "code",
  isRedrawn: true,

  write(input) {
    const { data } = inputSchema.safeParse(input);
    if (!data) return undefined;
    const { language, code, tests } = data;
    const spell = (value: unknown) =>
      language === "python" && (value === null || typeof value === "boolean")
        ? { null: "None", true: "True", false: "False" }[`${value}` as const]
        : formatJson(value);
    const lines = tests.map((test) =>
      "throws" in test
        ? `${test.call} raises ${test.throws === true ? "Error" : test.throws}`
        : `${test.call} == ${spell(test.expect)}`,
    );
    return [language, code.trimEnd(), "", `${COMMENT[language]} Tests`, ...lines].join("\n");
  },

  async read(text, query, signal) {
    const [name = "", ...lines] = text.split("\n");
    const body = lines.join("\n");
    const headings = [...body.matchAll(TESTS_HEADING)].map(({ index }) => index);
    const heading =
      headings.find((index) => !DEFINITION.test(body.slice(index))) ??
      headings.at(-1) ??
      /^assert\b/m.exec(body)?.index ??
      body.length;
    const tests = body.slice(heading).split("\n").flatMap(readTest);
    const known = Object.hasOwn(LANGUAGES, name.trim().toLowerCase()) && LANGUAGES[name.trim().toLowerCase()];
    const input = { language: known || name, code: body.slice(0, heading).trimEnd(), tests };
    if (!known) return { input, problem: "The block must be python, javascript, sql or bash." };
    if (tests.length === 0)
      return {
        input,
        problem: 'It has no tests. End with a comment "Tests", and lines such as `call == value`.',
      };

    const { data } = inputSchema.safeParse(input);
    const failure = data && (await dryRun(data, signal));
    if (!failure) return { input };
    const miscalculated = failure.results.filter((result) => isMiscalculated(result, query));
    const passed = tests.filter((_, index) => failure.results[index]?.passed);
    const [first] = miscalculated;
    if (!first || passed.length === 0 || miscalculated.length + passed.length < tests.length)
      return { input, problem: failure.message, fails: true };
    return {
      input: { ...input, tests: passed },
      doubt: `${showCall(first)} gives ${first.actual}, where the model had reckoned ${Object(first).expect}. Such tests were left out.`,
    };
  },
});

/** A model cannot work out a fraction in its head, so where it comes close, the fault is rather the test's. */
function isMiscalculated(result: TestResult, query: string): boolean {
  const { actual, expect } = Object(result);
  if (result.passed || typeof actual !== "number" || typeof expect !== "number") return false;
  // The code may have left out the rounding that the test rightly expects.
  const isUnrounded = Number(actual.toFixed(String(expect).split(".")[1]?.length ?? 0)) === expect;
  const isClose = Math.abs(actual - expect) <= MAX_MISCALCULATION * Math.abs(actual);
  const isGiven = numbersIn(query).some(({ value }) => value === expect);
  return isClose && !isUnrounded && !isGiven && !Number.isInteger(actual);
}

/** Also takes a test as models write it by habit: as an assertion, or printed with its result in a comment. */
function readTest(line: string): Test[] {
  const bare = line
    .trim()
    .replace(/^assert +/, "")
    .replace(/;$/, "");
  if (/^(#|\/\/|--)|[:{]$/.test(bare)) return [];
  const raised = /^(.+) (?:raises|throws) (\w+)/.exec(bare);
  if (raised) return [{ call: raised[1] ?? "", throws: raised[2] ?? "" }];

  const printed =
    /^(?:print|console\.log)\((.+)\);? *(?:#|\/\/) *(?:[\w ]+: *|should (?:be|return|print) )?(.+)$/i.exec(
      bare,
    );
  const inner = /^(?:print|console\.(?:log|assert)|assert)\((.+)\)$/.exec(bare)?.[1] ?? bare;
  const splits = printed
    ? [printed.slice(1)]
    : [...inner.matchAll(/ (?:===?|is) /g)].map(({ 0: sign, index }) => [
        inner.slice(0, index),
        inner.slice(index + sign.length),
      ]);
  for (const [call = "", expected = ""] of splits) {
    // A comment or an assertion's message may follow the value.
    const value = [expected, expected.replace(/;? +(#|\/\/) .*$/, ""), expected.replace(/, *(["']).*\1$/, "")]
      .map((each) => parseLiteral(each.trim()))
      .find((each) => each !== undefined);
    if (value !== undefined) return [{ call, expect: toJson(value) } as Test];
  }
  const isAsserted = /^\s*(?:console\.)?assert\b(?!\.)/.test(line);
  return (splits.length > 0 || isAsserted) && !printed
    ? [{ call: inner.replace(/, *(["'])[^"']*\1$/, ""), expect: true }]
    : [];
}
