import type { Call } from "errand-queue";

export const KINDS = ["sql", "data", "api", "code", "mixed"] as const;

export type Cell = string | number;

/** The rows that a result must have, in any order and with any other columns. */
export interface Content {
  rows: Cell[][];
  /** Prose has no rows to count, so these tell it from a copy of everything. */
  without?: Cell[];
}

/** Any mail or write request that is not listed here makes the job wrong, as does a change to a data file. */
export interface Wanted {
  answer?: Content;
  /** Paths that the API must have answered. */
  reads?: string[];
  posts?: { path: string; body: Record<string, Cell> }[];
  file?: Content & { path: string };
  mail?: Content & { to: string };
  /** Tests that the model never sees. */
  code?: { language: "python" | "javascript"; tests: { call: string; expect: unknown }[] };
}

export interface Job {
  id: string;
  kind: (typeof KINDS)[number];
  query: string;
  wanted: Wanted;
  /** Shows that the job can be done. Nothing is compared with it. */
  reference: Call;
}

export type Unnumbered = Omit<Job, "id" | "kind">;

/** An id says nothing of what is asked, so that it can be shown for a held-out job. */
export function numbered(share: string, byKind: Record<Job["kind"], Unnumbered[]>): Job[] {
  return KINDS.flatMap((kind) =>
    byKind[kind].map((job, index) => ({ id: `${share}-${kind}-${index + 1}`, kind, ...job })),
  );
}

export const column = (...cells: Cell[]): Cell[][] => cells.map((cell) => [cell]);

export function codeJob(
  query: string,
  language: "python" | "javascript",
  code: string,
  expected: Record<string, unknown>,
): Unnumbered {
  const tests = Object.entries(expected).map(([call, expect]) => ({ call, expect }));
  return {
    query,
    wanted: { code: { language, tests } },
    reference: { tool: "code_generator", input: { language, code, tests: tests.slice(0, 1) } },
  };
}

export const select = (sql: string): Call => ({ tool: "sql_engine", input: { sql } });

export const transform = (source: string, steps: object[], output?: string): Call => ({
  tool: "data_transformer",
  input: { source, steps, ...(output && { output }) },
});

export const filter = (column: string, operator: string, value: Cell) => ({
  operation: "filter",
  column,
  operator,
  value,
});

export const aggregate = (name: string, column: string, ...groupBy: string[]) => ({
  operation: "aggregate",
  groupBy,
  aggregations: [{ function: name, column }],
});

export const send = (requests: object[], settings: object = {}): Call => ({
  tool: "api_orchestrator",
  input: { requests, ...settings },
});

export const write = (path: string, content: string): Call => ({
  tool: "write_file",
  input: { path, content },
});

export const mail = (to: string, text: string): Call => ({
  tool: "send_email",
  input: { to, subject: "As you asked", text },
});

export const plan = (steps: Record<string, Call>): Call => ({
  tool: "planner",
  input: { goal: "Do the job", steps: Object.entries(steps).map(([id, call]) => ({ id, ...call })) },
});
