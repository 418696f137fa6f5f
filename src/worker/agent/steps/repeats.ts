import { isDeepStrictEqual } from "node:util";
import { ErrandError } from "../../../shared/errors.js";
import type { Call } from "../../../shared/run/step.js";
import type { ReadyTool } from "../../toolkit/toolbox.js";
import { hasActed, mayHaveActed } from "../acted.js";
import { type CallProgress, isOver, ownSteps, type StepProgress } from "../progress.js";
import type { StepTask } from "../task.js";

export const REPEATED_CALL = "repeated_call";

/** The index of the last of these steps that made the same call, or -1. */
export function lastToMake({ tool, input }: Call, steps: StepProgress[]): number {
  return steps.findLastIndex(({ current }) =>
    callsOf(current).some((other) => other.tool === tool && isDeepStrictEqual(other.input, input)),
  );
}

/** Throws if, in a run of several steps, another has made this call. */
export async function refuseRepeat(current: CallProgress, tool: ReadyTool, step: StepTask): Promise<void> {
  const isWrite = tool.effect !== "read" && tool.role !== "composite" && current.author !== "reviewer";
  const isOwn = (step.isOneOfSeveral || step.calls) && current.author === "model" && !current.isApproved;
  if (
    !((isOwn && goesRound(current.call, step)) || (isWrite && (await isDoneElsewhere(current, tool, step))))
  )
    return;
  throw new ErrandError(REPEATED_CALL, `That call to ${tool.name} was made already, and is not made again.`);
}

/** A call that changed nothing may be made again once another step has changed something, and end otherwise. */
function goesRound(call: Call, step: StepTask): boolean {
  const earlier = ownSteps(step.journal.progress).slice(0, step.address.step);
  const same = lastToMake(call, earlier);
  if (same === -1) return false;
  const acted = earlier.map((_, index) => mayHaveActed({ ...step, address: { step: index } }));
  const hasEnded = earlier[same]?.hasBegun && !earlier[same].current?.isInDoubt;
  return !(hasEnded && !acted[same] && acted.includes(true, same));
}

/** Looks within plans and at fallbacks too, and compares inputs as the tool gets them. One plan may repeat itself. */
async function isDoneElsewhere(
  { call, position }: CallProgress,
  tool: ReadyTool,
  step: StepTask,
): Promise<boolean> {
  const parse = async ({ input }: Call) => (await tool.inputSchema.safeParseAsync(input)).data ?? input;
  for (const [key, other] of step.journal.progress.steps) {
    if (Number.parseInt(key, 10) === step.address.step || !other.current) continue;
    // Of two that are both still to run, the one that was written first does.
    const isAhead = !isOver(other) && other.current.position < position;
    if (!isAhead && !hasActed(other, step)) continue;
    for (const made of callsOf(other.current).filter((one) => one.tool === call.tool))
      if (isDeepStrictEqual(await parse(made), await parse(call))) return true;
  }
  return false;
}

function callsOf(current: CallProgress | undefined): Call[] {
  return current ? [current.call, ...(current.replaced ?? [])] : [];
}

export function stoppedForRepeating(tool: string | undefined): string {
  return `The model was stopped because it repeated its call to ${tool}.`;
}
