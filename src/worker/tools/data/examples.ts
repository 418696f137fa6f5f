import type { Example } from "../../toolkit/tool.js";
import type { Input } from "./input-schema.js";

export const EXAMPLES: Example<Input>[] = [
  {
    query: "Rows of parts.csv with a weight below 5",
    input: {
      source: "parts.csv",
      steps: [{ operation: "filter", column: "weight", operator: "<", value: 5 }],
    },
  },
  {
    query: "Average score for each team in games.xlsx",
    input: {
      source: "games.xlsx",
      steps: [
        { operation: "aggregate", groupBy: ["team"], aggregations: [{ function: "avg", column: "score" }] },
      ],
    },
  },
  {
    query: "Remove duplicates from visits.json, sort by day and save as clean.csv",
    input: {
      source: "visits.json",
      steps: [{ operation: "deduplicate" }, { operation: "sort", orderBy: [{ column: "day" }] }],
      output: "clean.csv",
    },
  },
];
