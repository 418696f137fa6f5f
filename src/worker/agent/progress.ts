import { isDeepStrictEqual } from "node:util";
import type { Failure } from "../../shared/errors.js";
import type { Entry, EntryOf } from "../../shared/event.js";
import { type Address, type Call, keyOf, NO_TOOL, type Result } from "../../shared/step.js";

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
  /** It failed for its low confidence, so a replay asks the model again. */
  isDistrusted?: boolean;
  isApproved?: boolean;
  /** A reviewer found that it did take effect. */
  isConfirmed?: boolean;
  /** The tool was started, and nobody knows how it ended. */
  isInDoubt?: boolean;
  /** Some start of the tool, this or an earlier one, ended without saying that nothing happened. */
  mayHaveActed?: boolean;
  /** Why it was last put up for review. */
  reviewReason?: EntryOf<"needs_review">["reason"];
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
  hasBegun?: boolean;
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
  underReview?: Address;
}

export const NOT_STARTED: Progress = { attempt: 0, steps: new Map(), latest: 0 };
const NEW_STEP: StepProgress = { failedAttempts: 0, rejected: [], outlined: [] };
const DOUBTFUL_CODES = ["timeout", "outcome_unknown"];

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

function addressOf({ latest, underReview }: Progress, at: Address | Entry): Address {
  if ("step" in at && at.step !== undefined) return { step: at.step, path: at.path };
  return ("type" in at && at.type === "decided" && underReview) || { step: latest };
}

export function advance(progress: Progress, entry: Entry, position: number): Progress {
  if (entry.type === "started") return { ...progress, attempt: entry.attempt };
  if (entry.type === "replayed") {
    return { ...progress, steps: new Map([...progress.steps].map(([key, step]) => [key, reopen(step)])) };
  }

  const address = addressOf(progress, entry);
  const steps = new Map(progress.steps);
  steps.set(keyOf(address), advanceStep(stepOf(progress, address), entry, position));
  if (
    entry.type === "call" ||
    entry.type === "outline" ||
    (entry.type === "result" && entry.result.success)
  ) {
    for (const [key, step] of stepsWithin(progress, address)) {
      if (entry.type === "call") steps.delete(key);
      else steps.set(key, { ...step, isSettled: true });
    }
  }
  const underReview = entry.type === "needs_review" ? address : progress.underReview;
  return { ...progress, steps, latest: Math.max(progress.latest, address.step), underReview };
}

function reopen(step: StepProgress): StepProgress {
  const { current, ending } = step;
  if (step.isSettled || (ending && !ending.error)) return step;
  const isInDoubt = current?.isInDoubt || leavesDoubt(current?.error);
  const isAskedAgain = current?.author === "model" && (current.call.tool === NO_TOOL || current.isDistrusted);
  return {
    ...step,
    current: current && !isAskedAgain ? { ...current, error: undefined, isInDoubt } : undefined,
    failedAttempts: 0,
    rejected: [],
    ending: undefined,
  };
}

function advanceStep(step: StepProgress, entry: Entry, position: number): StepProgress {
  const { current } = step;
  const withCall = (changes: Partial<CallProgress>) => ({
    ...step,
    current: current && { ...current, ...changes },
  });
  const mayHaveActed = current?.mayHaveActed || current?.isInDoubt;

  switch (entry.type) {
    case "call": {
      const isFallback = entry.replaces !== undefined;
      const author = isFallback ? "fallback" : entry.usage ? "model" : "program";
      const unreviewed = author === "model" ? entry.call : current?.unreviewed;
      return {
        ...(isFallback ? NEW_STEP : step),
        hasBegun: step.hasBegun,
        outlined: [],
        current: { call: entry.call, position, author, isFallback, unreviewed },
      };
    }
    case "repair": {
      const rejection = current ? [{ call: current.call, error: entry.error }] : [];
      return { ...step, rejected: [...step.rejected, ...rejection], current: undefined };
    }
    case "executing":
      return { ...withCall({ isInDoubt: true, mayHaveActed, error: undefined }), hasBegun: true };
    case "outline":
      return { ...step, outlined: [...step.outlined, ...entry.steps.map(({ name }) => name)] };
    case "result": {
      const { result, rest } = entry;
      const isUnsure = leavesDoubt(result.error) || result.error?.code === "internal";
      return withCall({
        isInDoubt: false,
        mayHaveActed: current?.mayHaveActed || isUnsure,
        result,
        rest,
        error: result.error,
      });
    }
    case "step_ended":
      return {
        ...withCall({ isDistrusted: entry.error?.code === "low_confidence" }),
        ending: { error: entry.error },
      };
    case "failed":
      return withCall({ isDistrusted: entry.error.code === "low_confidence" });
    case "retrying":
      return { ...withCall({ error: undefined }), failedAttempts: step.failedAttempts + 1 };
    case "needs_review":
      return withCall({
        reviewReason: entry.reason,
        isInDoubt: entry.reason === "outcome_unknown",
        error: undefined,
      });
    case "decided": {
      if (entry.decision === "confirm") return withCall({ isConfirmed: true });
      const approval = { isApproved: true, isInDoubt: false, mayHaveActed, unreviewed: undefined };
      if (!current || !entry.input || isDeepStrictEqual(entry.input, current.call.input))
        return withCall(approval);
      return withCall({
        ...approval,
        call: { tool: current.call.tool, input: entry.input },
        position,
        author: "reviewer",
      });
    }
    default:
      return step;
  }
}
