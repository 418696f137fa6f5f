import type { Failure } from "../../shared/errors.js";
import {
  type ConfidenceRule,
  LOW_CONFIDENCE_ACTIONS,
  type LowConfidenceAction,
} from "../../shared/run/confidence.js";
import { type Call, NO_TOOL } from "../../shared/run/step.js";
import type { ReadyTool } from "../toolkit/toolbox.js";
import type { CallProgress } from "./progress.js";
import type { StepTask } from "./task.js";

const DEFAULT_MIN_CONFIDENCE = 0.5;
const OPENING = "Low confidence";

export interface Doubt {
  action: LowConfidenceAction;
  message: string;
  /** Set while another model could still write a surer call in this one's place. */
  ownFault?: Failure | undefined;
}

interface Rule extends Required<ConfidenceRule> {
  /** Whether a call with no confidence breaks it. Not under the default threshold, since some models never give one. */
  needsConfidence: boolean;
}

/** What is to become of a call for its low confidence, if anything. `tool` is absent when the model declined. */
export function doubtOf(
  current: CallProgress,
  tool: ReadyTool | undefined,
  step: StepTask,
): Doubt | undefined {
  const calls = unreviewedCalls(current, step).sort(
    (left, right) => (left.confidence ?? 1) - (right.confidence ?? 1),
  );
  const [broken] = rulesFor(tool, step)
    .flatMap((rule) => {
      const weakest = calls.find(({ confidence }) =>
        typeof confidence === "number" ? confidence < rule.minConfidence : rule.needsConfidence,
      );
      return weakest ? { ...rule, weakest } : [];
    })
    .sort((left, right) => strictness(right) - strictness(left));
  if (!broken) return undefined;

  // Once its tool has started, it is too late to hold a call back.
  const hasStarted = current.isInDoubt || current.result || current.childId;
  const action = hasStarted ? "warn" : broken.onLowConfidence;
  const isOwn = broken.weakest === current.unreviewed;
  if (action === "warn" && !isOwn && step.origin?.isReported) return undefined;
  const message = describe(broken.weakest, broken.minConfidence);
  const isOpen = isOwn && !hasStarted && current.author === "model";
  return {
    action,
    message,
    ownFault: isOpen ? { code: "low_confidence", message, retryable: false } : undefined,
  };
}

/** Whether a warning is the message of a doubt, be it after the name of a plan's step. */
export function isDoubt(warning: string): boolean {
  return warning.replace(/^[\w-]+: /, "").startsWith(OPENING);
}

/** The model's calls on which this one rests, and for which no person has vouched. */
export function unreviewedCalls({ isApproved, unreviewed }: CallProgress, { origin }: StepTask): Call[] {
  return isApproved ? [] : [...(unreviewed ? [unreviewed] : []), ...(origin?.calls ?? [])];
}

/** The request overrides the tool, and the tool the config. But what a tool that acts says of itself always holds. */
function rulesFor(tool: ReadyTool | undefined, { request, policy, assignment }: StepTask) {
  // A composite acts only through the steps within it, and each of those is judged in its turn.
  const acts = tool && tool.effect !== "read" && tool.role !== "composite" && assignment.execute !== false;
  const merge = (...rules: (ConfidenceRule | undefined)[]): Rule => {
    const given = rules.find((rule) => rule?.minConfidence !== undefined)?.minConfidence;
    return {
      minConfidence: given ?? DEFAULT_MIN_CONFIDENCE,
      onLowConfidence:
        rules.find((rule) => rule?.onLowConfidence)?.onLowConfidence ?? (acts ? "review" : "warn"),
      needsConfidence: Boolean(acts && given),
    };
  };
  const isBinding = acts && (tool.minConfidence !== undefined || tool.onLowConfidence !== undefined);
  return [merge(request, tool, policy), ...(isBinding ? [merge(tool, policy)] : [])];
}

/** An agent's rule, with what a request makes stricter. For an agent that has none, the request's. */
export function tightened(
  own: ConfidenceRule,
  asked: ConfidenceRule,
  config: ConfidenceRule,
): ConfidenceRule {
  const { minConfidence, onLowConfidence } = asked;
  if (own.minConfidence === undefined && own.onLowConfidence === undefined)
    return { minConfidence, onLowConfidence };
  const least = own.minConfidence ?? config.minConfidence ?? DEFAULT_MIN_CONFIDENCE;
  const mildest = { onLowConfidence: own.onLowConfidence ?? config.onLowConfidence ?? "review" };
  return {
    minConfidence: minConfidence !== undefined && minConfidence > least ? minConfidence : own.minConfidence,
    onLowConfidence:
      onLowConfidence && strictness({ onLowConfidence }) >= strictness(mildest)
        ? onLowConfidence
        : own.onLowConfidence,
  };
}

function strictness({ onLowConfidence }: { onLowConfidence: LowConfidenceAction }): number {
  return LOW_CONFIDENCE_ACTIONS.indexOf(onLowConfidence);
}

function describe(
  { tool, input, confidence, fieldConfidence = {}, runnerUp, doubts = [] }: Call,
  least: number,
) {
  const subject = tool === NO_TOOL ? "that no tool fits" : `in the call to ${tool}`;
  const found = typeof confidence === "number" ? figure(confidence) : "the model gave no probabilities";
  const sentences = [`${OPENING} ${subject}: ${found}, and minConfidence is ${least}.`, ...doubts];
  const [field] = Object.entries(fieldConfidence).sort(([, left], [, right]) => left - right);
  if (field) {
    const [name, value] = field;
    const absence = Object.hasOwn(input, name) ? "" : ", which was left out";
    sentences.push(`The most doubtful field is ${JSON.stringify(name)} (${figure(value)})${absence}.`);
  }
  if (runnerUp) sentences.push(`The runner-up is ${runnerUp.tool} (${figure(runnerUp.confidence)}).`);
  return sentences.join(" ");
}

/** Cut and not rounded, so that 0.499 does not read as 0.50. */
function figure(confidence: number): string {
  return confidence.toFixed(10).slice(0, 4);
}
