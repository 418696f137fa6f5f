import type { Value } from "./value.js";

export const LANGUAGES = ["python", "javascript", "sql", "bash"] as const;

/** Of what one test prints, and of an error's message. */
export const MAX_TEXT_LENGTH = 2000;
/** Of one test's result, as text. */
export const MAX_RESULT_LENGTH = 2 ** 20;

/** What the tests expect is left out, so that the code can neither read it nor rule on it. */
export interface Request {
  language: (typeof LANGUAGES)[number];
  code: string;
  dependencies: string[];
  calls: string[];
}

export interface Thrown {
  /** The error's class, then those that it inherits from. */
  classes: string[];
  message: string;
  /** In the code, counted from 1. */
  line?: number | undefined;
  /** A misspelt name or the like, which must not pass for the error that a test asks for. */
  isMistake: boolean;
}

export type Result = { value: Value } | { stdout: string } | { columns: string[]; rows: Value[][] };

/** What came of one call. Only a command that exits with 1 in silence has both a result and an error. */
export interface Outcome {
  result?: Result;
  thrown?: Thrown;
  output?: string;
}

/** "started" once the interpreter is up, then an outcome for each call in turn. */
export type Progress = "started" | Outcome;
