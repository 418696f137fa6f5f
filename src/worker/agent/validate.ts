import { isDeepStrictEqual } from "node:util";
import { untilAborted } from "../../shared/abort.js";
import { describeIssues, ErrandError } from "../../shared/errors.js";
import { takesSteps } from "../../shared/run/request.js";
import type { ReadyTool } from "../toolkit/toolbox.js";
import type { CallProgress } from "./progress.js";
import { refuseRepeat } from "./steps/repeats.js";
import { progressOf, type StepTask, type Task } from "./task.js";

export interface ValidCall {
  tool: ReadyTool;
  /** As the tool's schema gives it back, with defaults filled in. */
  input: unknown;
}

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
  const parsed = await untilAborted(signal, () => tool.inputSchema.safeParseAsync(input));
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
