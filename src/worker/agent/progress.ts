import { isDeepStrictEqual } from "node:util";
import type { Failure } from "../../shared/errors.js";
import { type Entry, type EntryOf, usageIn } from "../../shared/run/event.js";
import {
  type Address,
  addUsage,
  type Call,
  keyOf,
  MAY_HAVE_TAKEN_EFFECT,
  NO_TOOL,
  NO_USAGE,
  type Result,
  type Usage,
} from "../../shared/run/step.js";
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
  /** The position of the latest decision on an unknown outcome of it. */
  checkedAt?: number | undefined;
  /** The tool was started, and nobody knows how it ended. */
  isInDoubt?: boolean;
  /** Some start of the tool, this or an earlier one, ended without saying that nothing happened. */
  mayHaveActed?: boolean;
  /** Why it was last put up for review. */
  reviewReason?: EntryOf<"needs_review">["reason"];
  /** Whether that review is of its result, which the decision then settles. */
  isHeld?: boolean;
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
  /** The position at which Redis was last restored. Whatever the run does from there on, it may have done before. */
  restoredAt?: number | undefined;
}

export const NOT_STARTED: Progress = {
  attempt: 0,
  steps: new Map(),
  latest: 0,
  usage: NO_USAGE,
  childrenMs: 0,
  underReview: undefined,
};
// V8 is slow to add a field to a copy, so those that every run gets are there from the start.
const NEW_STEP: StepProgress = {
  failedAttempts: 0,
  rejected: [],
  outlined: [],
  isTaken: false,
  hasBegun: false,
  current: undefined,
};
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

function addressOf({ latest, underReview }: Progress, at: Address | Entry): Address {
  if ("step" in at && at.step !== undefined)
    return { step: at.step, path: "path" in at ? at.path : undefined };
  return ("type" in at && at.type === "decided" && underReview) || { step: latest };
}

/** Where a run stands after one more entry of its journal. */
export function advance(before: Progress, entry: Entry, position: number): Progress {
  const child = entry.type === "result" ? entry.child : undefined;
  const used = child?.usage ?? usageIn(entry);
  const childrenMs = before.childrenMs + (child?.workedMs ?? 0);
  const progress = used ? { ...before, usage: addUsage(before.usage, used), childrenMs } : before;
  switch (entry.type) {
    case "queued":
      return advanceAt(entry.mayBeRepeat ? { ...progress, restoredAt: position } : progress, entry, position);
    case "restored":
      return { ...progress, restoredAt: position };
    case "started":
      return { ...progress, attempt: entry.attempt };
    case "moved":
      return { ...progress, away: entry.pool };
    case "summarized":
      return { ...progress, summary: entry };
    case "concluded": {
      const taken = [...progress.steps].filter(([key]) => Number.parseInt(key, 10) < entry.step);
      return {
        ...progress,
        steps: settleBefore(entry.step, new Map(taken)),
        latest: entry.step,
        conclusion: entry,
      };
    }
    case "replayed":
      return replay(progress);
    default:
      return advanceAt(progress, entry, position);
  }
}

/** The model has read how these ended, and gone on from that. */
function settleBefore(end: number, steps: Map<string, StepProgress>): Map<string, StepProgress> {
  for (let index = 0; index < end; index++) {
    const step = steps.get(String(index));
    if (step?.ending) steps.set(String(index), { ...step, isSettled: true });
  }
  return steps;
}

function advanceAt(progress: Progress, entry: Entry, position: number): Progress {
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
  if (entry.type === "call" && !entry.path) settleBefore(entry.step, steps);
  const underReview = entry.type === "needs_review" ? address : progress.underReview;
  return { ...progress, steps, latest: Math.max(progress.latest, address.step), underReview };
}

function advanceStep(step: StepProgress, entry: Entry, position: number): StepProgress {
  const { current } = step;
  const withCall = (changes: Partial<CallProgress>) => ({
    ...step,
    current: current && Object.assign({}, current, changes),
  });
  const mayHaveActed = current?.mayHaveActed || current?.isInDoubt;

  switch (entry.type) {
    case "call": {
      const isFallback = entry.replaces !== undefined;
      const author = isFallback ? "fallback" : entry.usage ? "model" : "program";
      const unreviewed = author === "model" ? entry.call : current?.unreviewed;
      const replaced = isFallback && current ? [...(current.replaced ?? []), current.call] : undefined;
      return {
        ...(isFallback ? NEW_STEP : step),
        isTaken: true,
        hasBegun: step.hasBegun,
        outlined: [],
        current: { call: entry.call, position, author, isFallback, unreviewed, replaced },
      };
    }
    case "repair": {
      const rejection = current ? [{ call: current.call, error: entry.error }] : [];
      return { ...step, rejected: [...step.rejected, ...rejection], current: undefined };
    }
    case "escalated":
      return { ...step, rejected: [], current: undefined, escalation: { pool: entry.pool } };
    case "judged":
      return withCall({ verdicts: [...(current?.verdicts ?? []), entry] });
    case "delegated": {
      const delegation = { childId: entry.childId, isDelegated: true, error: undefined };
      return { ...withCall(delegation), hasBegun: true };
    }
    case "executing": {
      const start = { position, effect: entry.effect };
      return {
        ...withCall({ start, isInDoubt: true, mayEndLate: false, mayHaveActed, error: undefined }),
        hasBegun: true,
      };
    }
    case "outline":
      return { ...step, outlined: [...step.outlined, ...entry.steps.map(({ name }) => name)] };
    case "result": {
      const { result, rest } = entry;
      const isUnsure = entry.child
        ? entry.child.hasActed
        : leavesDoubt(result.error) || result.error?.code === "internal";
      return withCall({
        isInDoubt: false,
        isDelegated: false,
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
        reviewedSchema: entry.inputSchema,
        isHeld: entry.held !== undefined,
        isInDoubt: entry.reason === "outcome_unknown",
        error: undefined,
      });
    case "decided": {
      if (current?.isHeld) return step;
      const mayEndLate = current?.reviewReason === "outcome_unknown";
      if (entry.decision === "confirm") return withCall({ isConfirmed: true, mayEndLate });
      const approvedSchema = current?.reviewedSchema;
      const approval = {
        isApproved: true,
        checkedAt: mayEndLate ? position : current?.checkedAt,
        approvedSchema,
        isInDoubt: false,
        mayHaveActed,
        unreviewed: undefined,
      };
      if (!current || !entry.input || isDeepStrictEqual(entry.input, current.call.input))
        return withCall({ ...approval, mayEndLate });
      return withCall({
        ...approval,
        call: { tool: current.call.tool, input: entry.input },
        position,
        author: "reviewer",
        start: undefined,
        mayEndLate: false,
      });
    }
    default:
      return step;
  }
}

/** Where a dead letter stands once it is replayed: what had failed is open again, and what was done stays done. */
function replay(progress: Progress): Progress {
  const retried = outageOf(progress) && String(ownSteps(progress).length - 1);
  const steps = [...progress.steps].map(([key, step]) => {
    return [key, reopen(key === retried ? { ...step, isSettled: false } : step)] as const;
  });
  const conclusion = retried ? undefined : progress.conclusion;
  return { ...progress, steps: new Map(steps), usage: NO_USAGE, childrenMs: 0, away: undefined, conclusion };
}

function reopen(step: StepProgress): StepProgress {
  const { current, ending } = step;
  if (step.isSettled || (ending && !ending.error)) return step;
  // A child's replay judges its own calls.
  const saysSo = !current?.childId && current?.error?.message.includes(MAY_HAVE_TAKEN_EFFECT);
  const isInDoubt = current?.isInDoubt || leavesDoubt(current?.error) || saysSo;
  const isUntried = current?.author === "model" && !current.result && !current.childId && !isInDoubt;
  const isAskedAgain = isUntried && (current.call.tool === NO_TOOL || current.isDistrusted);
  return {
    ...step,
    current: current && !isAskedAgain ? { ...current, error: undefined, isInDoubt } : undefined,
    failedAttempts: 0,
    rejected: [],
    escalation: undefined,
    ending: undefined,
  };
}
