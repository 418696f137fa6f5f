import { z } from "zod";
import type { Example } from "../../toolkit/tool.js";
import { LANGUAGES } from "./protocol.js";

const MAX_TESTS = 100;

const source = z
  .string()
  .refine((text) => text.trim() !== "", "must not be empty")
  .meta({ contentMediaType: "text/plain" });

const testSchema = z.union(
  [
    z.strictObject({ call: source, expect: z.json() }),
    z.strictObject({ call: source, throws: z.union([z.string().min(1), z.literal(true)]) }),
  ],
  { error: 'expected {call, expect}, or {call, throws} with the name of an error, such as "ValueError"' },
);

export const inputSchema = z.strictObject({
  language: z.enum(LANGUAGES),
  purpose: z.string().optional(),
  code: source,
  dependencies: z.array(z.string().min(1).max(100)).max(50).optional(),
  tests: z.array(testSchema).max(MAX_TESTS),
});

export type Test = z.output<typeof testSchema>;
export type Input = z.output<typeof inputSchema>;

export const EXAMPLES: Example<Input>[] = [
  {
    query: "Write a JavaScript function that doubles a number",
    input: {
      language: "javascript",
      code: "function double(n) { return n * 2; }",
      tests: [{ call: "double(4)", expect: 8 }],
    },
  },
  {
    query: "Write and test a bash script to greet someone",
    input: {
      language: "bash",
      code: 'greet() { echo "Hi $1"; }',
      tests: [{ call: "greet you", expect: "Hi you" }],
    },
  },
  {
    query: "Generate SQL code that creates a table of notes",
    input: {
      language: "sql",
      code: "CREATE TABLE notes (body TEXT);",
      tests: [{ call: "SELECT count(*) FROM notes", expect: 0 }],
    },
  },
  {
    query: "Implement the mean of a list in Python, with tests",
    input: {
      language: "python",
      code: "def mean(xs):\n    return sum(xs) / len(xs)",
      tests: [
        { call: "mean([1, 3])", expect: 2 },
        { call: "mean([])", throws: "ZeroDivisionError" },
      ],
    },
  },
];
