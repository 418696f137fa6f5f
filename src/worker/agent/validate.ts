import { isDeepStrictEqual } from "node:util";
import { untilAborted } from "../../shared/abort.js";
import { describeIssues, ErrandError } from "../../shared/errors.js";
import { parseRounding } from "../../shared/parse-rounding.js";
import { takesSteps } from "../../shared/run/request.js";
import type { Call } from "../../shared/run/step.js";
import type { ReadyTool } from "../toolkit/toolbox.js";
import { type CallProgress, isOver, ownSteps, type StepProgress } from "./progress.js";
import { hasActed, mayHaveActed, progressOf, type StepTask, type Task } from "./task.js";

export interface ValidCall {
  tool: ReadyTool;
  /** As the tool's schema gives it back, with defaults filled in. */
  input: unknown;
}

export const REPEATED_CALL = "repeated_call";

export async function validate(current: CallProgress, step: StepTask): Promise<ValidCall> {
  const { call, isFallback } = current;
  const { assignment, request, tools, signal } = step;
  const { rejected, hasBegun } = progressOf(step);
  const named = tools.get(call.tool);
  // The config chose a fallback and a composite its own parts, so no request has to name them.
  const isImplied = isFallback || (named?.role === "part" && assignment.call !== undefined);
  const choices = () => allowedTools(step).filter(({ name }) => assignment.tools?.includes(name) ?? true);
  const tool = named && isImplied ? named : findTool(call.tool, choices());

  // What a tool has refused once is not put to it again, unless a person says so.
  const earlier = rejected.find(
    (other) => other.call.tool === call.tool && isDeepStrictEqual(other.call.input, call.input),
  );
  if (earlier && !current.isApproved) throw new ErrandError(earlier.error.code, earlier.error.message);

  const hasOthers = takesSteps(request) || step.journal.progress.latest > 0;
  if (hasOthers && !hasBegun && !step.writes)
    await untilAborted(signal, () => refuseRepeat(current, tool, step));

  await assignment.references?.load?.(call.input);
  const input = assignment.references?.resolve(call.input, tool) ?? call.input;
  const parsed = await untilAborted(signal, () => parseRounding(tool.inputSchema, input));
  if (parsed.success) return { tool, input: parsed.data };
  const misfit = step.writes ? "The output does not fit its schema" : `The input does not fit ${tool.name}`;
  throw new ErrandError("invalid_input", `${misfit}: ${describeIssues(parsed.error)}.`);
}

/** The run's tools, or those of them that the request names. An agent is a tool only where it is named. */
export function allowedTools({ request, tools }: Task): ReadyTool[] {
  const all = [...tools.values()].filter(({ role }) => role !== "part");
  if (!request.tools?.every((tool) => typeof tool === "string"))
    return all.filter(({ role }) => role !== "agent");
  return [...new Set(request.tools)].map((name) => findTool(name, all));
}

function findTool(name: string, tools: ReadyTool[]): ReadyTool {
  const found = tools.find((tool) => tool.name === name);
  if (found) return found;
  const names = tools.map((tool) => tool.name).join(", ");
  const choices = names ? `The tools: ${names}.` : "This worker has no tools.";
  throw new ErrandError("unknown_tool", `There is no tool ${JSON.stringify(name)} to choose. ${choices}`);
}

/** The index of the last of these steps that made the same call, or -1. */
export function lastToMake({ tool, input }: Call, steps: StepProgress[]): number {
  return steps.findLastIndex(({ current }) =>
    callsOf(current).some((other) => other.tool === tool && isDeepStrictEqual(other.input, input)),
  );
}

/** Throws if, in a run of several steps, another has made this call. */
async function refuseRepeat(current: CallProgress, tool: ReadyTool, step: StepTask): Promise<void> {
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
