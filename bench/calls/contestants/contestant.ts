import type { Call, Case } from "../sets/case.js";

/** Without a `call`, the contestant gave none, and `error` says why. */
export interface Answer {
  call?: Call;
  error?: string;
  confidence?: number;
  usage?: unknown;
}

export interface Pass {
  /** In the order of the cases. */
  answers: Answer[];
  seconds: number;
}

/** Starts with nothing cached, answers `warmUp` off the clock, and then `cases` on it. */
export type Contestant = (cases: Case[], warmUp: Case[]) => Promise<Pass>;

export async function timePass(answerAll: () => Promise<Answer[]>): Promise<Pass> {
  const startedAt = performance.now();
  const answers = await answerAll();
  return { answers, seconds: (performance.now() - startedAt) / 1000 };
}
