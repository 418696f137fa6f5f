import { toFailure } from "../../shared/errors.js";
import { propertiesOf } from "../../shared/json-schema/json-schema.js";
import type { Entry, EntryOf } from "../../shared/run/event.js";
import { type Call, NO_TOOL } from "../../shared/run/step.js";
import { spellOut } from "../../shared/text/words.js";
import { isUnfinishedReply } from "../model/model.js";
import type { ReadyTool } from "../toolkit/toolbox.js";
import { afterFailure, escalate } from "./after-failure.js";
import { refuseIfLate } from "./budget.js";
import { checkOutput } from "./check-output.js";
import { delegate } from "./delegate.js";
import { type Doubt, doubtOf } from "./doubt.js";
import { execute } from "./execute.js";
import { gate, heldFor, outcomeUnknown, resultAfterAll } from "./gate.js";
import { type CallProgress, isOver, leavesDoubt, ownSteps } from "./progress.js";
import { route } from "./route.js";
import { firstWaits, isUnsafeToRepeat, progressOf, type StepTask, type Waiting, waitFor } from "./task.js";
import { validate } from "./validate.js";

/** How a step ends, for now or for good. Its caller records it, together with what follows from it. */
export type Ending = EntryOf<"result" | "failed"> | Waiting | Unexecuted | Incomplete;
type Unexecuted = { type: "validated" | "declined"; call: Call; warnings?: string[] };
type Incomplete = { type: "incomplete"; call: Call; question: string };
export type Move = Ending | EntryOf<(typeof WITHIN_STEP)[number]>;
const WITHIN_STEP = ["call", "repair", "escalated", "judged"] as const;

/**
 * Works on one step until it ends or has to wait. Each move follows from the journal alone and is recorded
 * before the next, so any worker can take over between any two.
 */
export async function runStep(step: StepTask): Promise<Ending> {
  while (true) {
    const ending = await makeMove(step);
    if (ending) return ending;
  }
}

/** The same, but only until the step has a call. */
export async function writeCall(step: StepTask): Promise<Ending | undefined> {
  return (await makeMove(step)) ?? (progressOf(step).current ? undefined : writeCall(step));
}

async function makeMove(step: StepTask): Promise<Ending | undefined> {
  const move = await nextMove(step).catch((error) =>
    withUsageOf(error, afterFailure(toFailure(error), step)),
  );
  if (isEnding(move)) return move;
  await step.journal.record(move);
  return undefined;
}

function withUsageOf(error: unknown, move: Move): Move {
  const isCounted = isUnfinishedReply(error) && (move.type === "failed" || move.type === "escalated");
  return isCounted ? { ...move, usage: error.usage } : move;
}

async function nextMove(step: StepTask): Promise<Move> {
  const { current } = progressOf(step);
  if (!current) return route(step);
  if (current.error) return afterFailure(current.error, step);
  const result = (current.isConfirmed || current.mayEndLate) && (await resultAfterAll(current, step));
  if (result) return result;
  // An idempotent call that timed out is retried, unless its tool has become a write meanwhile.
  const isRetried =
    current.start?.effect === "idempotent" && leavesDoubt(current.result?.error) && !current.mayEndLate;
  if ((current.isInDoubt || isRetried) && isUnsafeToRepeat(current, step))
    return waitFor(outcomeUnknown(current, step));

  const mayDecline = current.author === "model" && !step.assignment.isCallRequired;
  const declines = current.call.tool === NO_TOOL && mayDecline;
  const question = questionFor(current, step);
  if (question) return { type: "incomplete", call: current.call, question };
  const valid = declines ? undefined : await step.phases.validate(() => validate(current, step));
  const verdict = step.writes && (await checkOutput(current, step.writes, step));
  if (verdict) return verdict;

  const doubt = doubtOf(current, valid?.tool, step);
  const escalation = doubt?.ownFault && escalate(doubt.ownFault, step);
  if (escalation) return escalation;
  if (!valid || step.assignment.execute === false) return endUnexecuted(current, valid?.tool, doubt, step);

  const review = await gate(valid, current, doubt, step);
  if (review) return waitFor(review);
  if (!progressOf(step).hasBegun) refuseIfLate(step);
  return (valid.tool.role === "agent" ? delegate : execute)(valid, current, doubt, step);
}

function endUnexecuted(
  { call }: CallProgress,
  tool: ReadyTool | undefined,
  doubt: Doubt | undefined,
  step: StepTask,
): Ending {
  const review = heldFor(doubt, tool, step);
  if (review) return waitFor(review);
  return { type: tool ? "validated" : "declined", call, warnings: doubt && [doubt.message] };
}

function isEnding(move: Move): move is Ending {
  return move.type === "result" ? move.result.success : !WITHIN_STEP.some((type) => type === move.type);
}

/** A step that keeps its run from going on. */
export interface Stop {
  step: StepTask;
  ending: Waiting | EntryOf<"failed">;
}

export function isStop(ending: Ending | undefined): ending is Stop["ending"] {
  return ending?.type === "waiting" || ending?.type === "failed";
}

/** The entries that say why a run cannot go on after these steps: what it waits for first, or else its failure. */
export function entriesFor(...stops: Stop[]): Entry[] {
  const [failure] = stops.flatMap(({ step, ending }) => (ending.type === "failed" ? { step, ending } : []));
  // A failure comes up again once the others have done their waiting. In another pool it would not.
  const waits = stops
    .flatMap(({ ending }) => (ending.type === "waiting" ? ending.waits : []))
    .filter(({ type }) => !failure || type !== "moved");
  if (waits.length > 0 || !failure) return firstWaits(waits);

  // A failure is taken to be about the latest step, unless an entry names another.
  const { step, ending } = failure;
  const { address, journal } = step;
  const isNamed = step.isOneOfSeveral ? progressOf(step).current : address.step < journal.progress.latest;
  return isNamed ? [{ type: "step_ended", ...address, error: ending.error }, ending] : [ending];
}

/**
 * Asks for the values that a call lacks, where someone is there to answer: in a chat or a session. Elsewhere the call
 * is doubtful, and a reviewer fills them in.
 */
function questionFor({ call, isApproved, author }: CallProgress, step: StepTask): string | undefined {
  const { request, address, output, journal } = step;
  const hasListener = request.chat ? !request.chat.isCallRequired : request.session !== undefined;
  const others = ownSteps(journal.progress).filter((_, index) => index !== address.step);
  // The question ends the run, so no other call may be left half done or be taken back.
  const canEnd = step.isOneOfSeveral ? others.every(isOver) : others.every(({ hasBegun }) => !hasBegun);
  const isOpen = author === "model" && !isApproved && !address.path && !output;
  if (!call.missing || !hasListener || !canEnd || !isOpen) return undefined;

  const properties = propertiesOf(step.tools.get(call.tool)?.jsonSchema ?? {});
  const wanted = call.missing.map((name) => {
    const { description } = Object(properties[name]);
    return `- ${spellOut(name).toLowerCase()}${typeof description === "string" ? `: ${description}` : ""}`;
  });
  return ["To do that, I need to know more. Please tell me:", ...wanted].join("\n");
}
