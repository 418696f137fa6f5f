import type { History } from "../../shared/run/session.js";
import type { Call } from "../../shared/run/step.js";
import type { Media, Message } from "./model.js";

export interface Rejection {
  call: Call;
  reason: string;
}

/** An earlier step of the run. With neither `result` nor `error`, it is still under way. */
export interface PastStep {
  /** What later calls refer to its data by. Absent for a call that the caller carried out, which is shown whole. */
  name?: string;
  call: Call;
  result?: { data: unknown; warnings: string[]; isPreview: boolean };
  error?: string;
}

export interface Attached {
  texts: { name: string; text: string }[];
  media: Media[];
}

/** All that a prompt is written from. */
export interface PromptContext {
  query: string;
  context?: unknown;
  /** What code has worked out for this request, such as today's date. */
  hints?: string[];
  /** Those of a named agent, or of the caller's conversation. */
  instructions?: string | undefined;
  history?: History | undefined;
  /** The caller's conversation before the query. What to leave out of it is for the caller to decide. */
  earlier?: (Message | PastStep)[] | undefined;
  attached?: Attached | undefined;
  steps?: PastStep[] | undefined;
  /** How many characters of each result, and of the whole history, a prompt with room shows. */
  room?: { preview: number; history: number };
  /** Earlier calls for this step, each with what was wrong with it. */
  rejected?: readonly Rejection[];
  /** Whether the output is to be written as the field `value` of its call. */
  wrapsOutput?: boolean | undefined;
  /** What a verdict is asked on. */
  judged?: { rule: string; output: unknown };
}
