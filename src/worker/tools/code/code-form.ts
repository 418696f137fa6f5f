import { formatJson } from "../../grammar/json-text.js";
import type { TextForm } from "../../prompt/text-form.js";
import { type Input, inputSchema, type Test } from "./input-schema.js";
import { parseLiteral } from "./judge/parse-literal.js";
import { toJson } from "./value.js";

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

/** Code as code, with no JSON escaping, and below it a line for each test. */
export const CODE_FORM: TextForm = {
  task: 'Write the code that is asked for in one block: Python, JavaScript, SQL or bash. There is no network, host file or package, and SQL starts with no tables. End the block with a comment "Tests" and a few simple tests, one a line: `call == value`, or `call raises Error`.',
  language: "",
  field: "code",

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

  async read(text) {
    const [name = "", ...lines] = text.split("\n");
    const body = lines.join("\n");
    const heading =
      [...body.matchAll(TESTS_HEADING)].at(-1)?.index ?? /^assert\b/m.exec(body)?.index ?? body.length;
    const tests = body.slice(heading).split("\n").flatMap(readTest);
    const known = Object.hasOwn(LANGUAGES, name.trim().toLowerCase()) && LANGUAGES[name.trim().toLowerCase()];
    const input = { language: known || name, code: body.slice(0, heading).trimEnd(), tests };
    if (!known) return { input, problem: "The block must be python, javascript, sql or bash." };
    return tests.length > 0
      ? { input }
      : { input, problem: 'It has no tests. End with a comment "Tests", and lines such as `call == value`.' };
  },
};

/** Also takes a test as models write it by habit: as an assertion, or printed with its result in a comment. */
function readTest(line: string): Test[] {
  const bare = line
    .trim()
    .replace(/^assert +/, "")
    .replace(/;$/, "");
  if (/^(#|\/\/|--)/.test(bare)) return [];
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
  return splits.length > 0 && !printed ? [{ call: inner, expect: true }] : [];
}
