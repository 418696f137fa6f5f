import type { Example } from "./tool.js";

type Input = Record<string, unknown>;

/** What came of reading a text, and of trying it against the tool's data. */
export interface Reading {
  input: Input;
  /** What is wrong with it, written for the model to mend. */
  problem?: string;
  /** Whether the tool would refuse it for that problem. It then goes back to the model as any rejected call does. */
  fails?: boolean;
  /** Why it may not mean what it seems to. The model is told once and may keep its text, so the tool must warn of it too. */
  warning?: string;
  /** Whether it has nothing to do with the tool's data, so that the request is for another tool or none. */
  isAstray?: boolean;
  /** Whether code has changed more than its spelling. */
  isMended?: boolean;
  /** The same for two texts that give the same result. Absent where a text cannot be tried. */
  outcome?: string;
  /** Something odd about its result, written for a person. */
  doubt?: string;
  /** A doubt that stays on whatever is written in its place, as when the request asks for what the data lacks. */
  lastingDoubt?: string;
}

/** A tool's input as a model was trained to write it, such as SQL in a code block, in place of JSON. */
export interface TextForm {
  /** The system message: what to write. */
  task: string;
  /** That of the code block. Where it is empty, the model names it on the text's first line. */
  language: string;
  /** The field of the input that the text's confidence is reported for. */
  field: string;
  /** Made-up requests that show the manner of the text. One with no text is declined. */
  demonstrations?: { query: string; text?: string }[];
  /** Follows them: what the real requests are about, such as a schema. */
  setting?: string;
  /** Shown in place of the tool's own examples. */
  examples?: Example[];
  /** How the text begins, unless an example that a person gave begins otherwise. */
  start?: string;
  /** Unless the request sets a limit, a text that gets longer than this has lost its way. */
  maxTokens?: number;
  /** Whether the text can speak of today by itself, so that the model is not told the date. */
  knowsToday?: boolean;
  /** Whether the model's doubt after this much of a text is only about wording, such as what to call a result. */
  isWording?(start: string): boolean;
  /** Whether other ways on are left untried, and a model that repeats its mistake is not asked a third time. */
  isFrugal?: boolean;
  /** Whether a text that fails is also drawn afresh. A model that is shown its failed code mostly writes it again. */
  isRedrawn?: boolean;
  /**
   * What the model should know for this request alone: a `setting` before it, and `hints` after it. `background` is
   * other text that bears on it, such as the request before it.
   */
  about?(query: string, background: string): { setting?: string[]; hints: string[] };
  /** Undefined for an input that has no such text. */
  write(input: Input): string | undefined;
  read(text: string, query: string, signal: AbortSignal): Promise<Reading>;
}
