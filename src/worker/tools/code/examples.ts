import type { Example } from "../../toolkit/tool.js";
import type { Input } from "./input-schema.js";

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
