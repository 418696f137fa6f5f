import type { Failure } from "../../shared/errors.js";
import type { Entry, EntryOf } from "../../shared/run/event.js";
import { type Address, type Call, keyOf, NO_USAGE, type Result, type Usage } from "../../shared/run/step.js";
import type { Effect } from "../toolkit/tool.js";

/** The present call of a step, and how far it has come. */
export interface CallProgress {
  call: Call;
  /** The position in the journal at which this tool and input were settled. */
  position: number;
  author: "model" | "program" | "fallback" | "reviewer";
  /** Whether the config chose the tool, as another's fallback. */
  isFallback: boolean;
  /** What the model wrote, be it this call or one that it is the fallback of, until a person approves. */
  unreviewed?: Call | undefined;
  /** The calls that it is the fallback of. */
  replaced?: Call[] | undefined;
  /** It failed for its low confidence, so a replay asks the model again. */
  isDistrusted?: boolean;
  isApproved?: boolean;
  /** A reviewer found that it did take effect. */
  isConfirmed?: boolean;
  /** Its latest start: the position of the entry, and what the tool was declared as then, if that is known. */
  start?: { position: number; effect: Effect | undefined } | undefined;
  /** A reviewer has decided on that start's unknown outcome, which its worker may yet report. */
  mayEndLate?: boolean;
  /** The tool was started, and nobody knows how it ended. */
  isInDoubt?: boolean;
  /** Some start of the tool, this or an earlier one, ended without saying that nothing happened. */
  mayHaveActed?: boolean;
  /** Why it was last put up for review. */
  reviewReason?: EntryOf<"needs_review">["reason"];
  /** The tool's schema in that review, and in the last one that was approved. */
  reviewedSchema?: Record<string, unknown> | undefined;
  approvedSchema?: Record<string, unknown> | undefined;
  /** On the rules for an output, so far. */
  verdicts?: EntryOf<"judged">[];
  /** For a call to an agent: its run, and whether the result of that is still to come. */
  childId?: string;
  isDelegated?: boolean;
  /** The latest. */
  result?: Result;
  rest?: EntryOf<"result">["rest"];
  /** The tool's failure, while it is still to be acted on. */
  error?: Failure;
}

export interface StepProgress {
  /** Attempts that it has used up, since the last replay. */
  failedAttempts: number;
  /** Its calls that went back to the model. */
  rejected: { call: Call; error: Failure }[];
  current?: CallProgress;
  /** It has had a call, whatever became of that. */
  isTaken?: boolean;
  hasBegun?: boolean;
  /** Set once its call is another model's to write. */
  escalation?: { pool?: string | undefined } | undefined;
  /** The names of the steps within it. */
  outlined: string[];
  /** Set once it has ended in another way than with a tool's success. */
  ending?: { error?: Failure | undefined };
  /** The run has gone on from how it ended, so not even a replay takes it up again. */
  isSettled?: boolean;
}

/** Where a run stands, derived from its journal. A worker resumes a run from this and nothing else. */
export interface Progress {
  attempt: number;
  /** By the keys of their addresses. */
  steps: ReadonlyMap<string, StepProgress>;
  /** The index of the latest of the run's own steps. */
  latest: number;
  underReview?: Address | undefined;
  /** Since the last replay, and with that of its children. */
  usage: Usage;
  /** How long workers have spent on its children, likewise. */
  childrenMs: number;
  /** The pool that it has moved to. */
  away?: string | undefined;
  /** Set once it takes no more steps. */
  conclusion?: EntryOf<"concluded"> | undefined;
  summary?: EntryOf<"summarized">;
}

export const NOT_STARTED: Progress = {
  attempt: 0,
  steps: new Map(),
  latest: 0,
  usage: NO_USAGE,
  childrenMs: 0,
};
export const NEW_STEP: StepProgress = { failedAttempts: 0, rejected: [], outlined: [] };
const DOUBTFUL_CODES = ["timeout", "outcome_unknown"];
/** With these a tool has answered, and would say the same again. */
const FINAL_WORDS = ["invalid_input", "not_found", "permission", "cancelled", "rejected"];

export function leavesDoubt(error: Failure | undefined): boolean {
  return error !== undefined && DOUBTFUL_CODES.includes(error.code);
}

/** The step at an address. For an entry that has none, the step that it bears on. */
export function stepOf(progress: Progress, at: Address | Entry): StepProgress {
  return progress.steps.get(keyOf(addressOf(progress, at))) ?? NEW_STEP;
}

/** The steps within one, at any depth, with their keys. */
export function stepsWithin({ steps }: Progress, address: Address): [string, StepProgress][] {
  const prefix = `${keyOf(address)}/`;
  return [...steps].filter(([key]) => key.startsWith(prefix));
}

/** The run's own steps, in order, without the one in which its output is written. */
export function ownSteps(progress: Progress): StepProgress[] {
  const length = progress.conclusion?.step ?? progress.latest + 1;
  const steps = Array.from({ length }, (_, step) => stepOf(progress, { step }));
  return steps.slice(0, steps.findLastIndex(({ isTaken }) => isTaken) + 1);
}

export function isOver({ ending, current }: StepProgress): boolean {
  return ending !== undefined || current?.result?.success === true;
}

/** The last step's error, if the model gave up after it and no step has worked. A replay tries that step again. */
export function outageOf(progress: Progress): Failure | undefined {
  const steps = progress.conclusion ? ownSteps(progress) : [];
  const error = steps.every(({ ending }) => ending?.error) ? steps.at(-1)?.ending?.error : undefined;
  return error && !FINAL_WORDS.includes(error.code) ? error : undefined;
}

export function addressOf({ latest, underReview }: Progress, at: Address | Entry): Address {
  if ("step" in at && at.step !== undefined)
    return { step: at.step, path: "path" in at ? at.path : undefined };
  return ("type" in at && at.type === "decided" && underReview) || { step: latest };
}
