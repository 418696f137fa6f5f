import { isDeepStrictEqual } from "node:util";
import { type Entry, usageIn } from "../../shared/run/event.js";
import { addUsage, keyOf } from "../../shared/run/step.js";
import {
  addressOf,
  type CallProgress,
  leavesDoubt,
  NEW_STEP,
  type Progress,
  type StepProgress,
  stepOf,
  stepsWithin,
} from "./progress.js";
import { replay } from "./replay.js";

/** Where a run stands after one more entry of its journal. */
export function advance(before: Progress, entry: Entry, position: number): Progress {
  const child = entry.type === "result" ? entry.child : undefined;
  const used = child?.usage ?? usageIn(entry);
  const childrenMs = before.childrenMs + (child?.workedMs ?? 0);
  const progress = used ? { ...before, usage: addUsage(before.usage, used), childrenMs } : before;
  switch (entry.type) {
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
    current: current && { ...current, ...changes },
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
        isInDoubt: entry.reason === "outcome_unknown",
        error: undefined,
      });
    case "decided": {
      const mayEndLate = current?.reviewReason === "outcome_unknown";
      if (entry.decision === "confirm") return withCall({ isConfirmed: true, mayEndLate });
      const approvedSchema = current?.reviewedSchema;
      const approval = {
        isApproved: true,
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
