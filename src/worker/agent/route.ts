import { parse as parsePartial } from "partial-json";
import { untilAborted } from "../../shared/abort.js";
import type { Draft, EntryOf } from "../../shared/run/event.js";
import { type Call, OUTPUT_TOOL } from "../../shared/run/step.js";
import type { Prompt, Reply } from "../model/model.js";
import type { PromptContext } from "../model/prompt-context.js";
import { firstThatFits, sharesFor, systemMessage, writeReport } from "../prompt/transcript.js";
import type { RouteRequest } from "../routing/router.js";
import { type Aim, callFormatOf } from "../toolkit/call-format.js";
import { moveForCall, routerOf } from "./after-failure.js";
import { authorOf } from "./author.js";
import { withinBudget } from "./budget.js";
import type { OutputSchema } from "./output-schema.js";
import { promptContextOf } from "./prompt-context.js";
import { progressOf, type StepTask, type Waiting } from "./task.js";
import { allowedTools } from "./validate.js";

/** The step's call: the one that it was given, or else one that the model writes. */
export async function route(step: StepTask): Promise<EntryOf<"call"> | Waiting> {
  const { assignment, address, signal, writes } = step;
  if (assignment.call) return { type: "call", ...address, call: await withValues(assignment.call, step) };
  const moved = moveForCall(step);
  if (moved) return moved;

  const allowed = allowedTools(step);
  const question: RouteRequest = {
    ...promptContextOf(step),
    tools: allowed.filter(({ name }) => assignment.tools?.includes(name) ?? true),
    isCallRequired: assignment.isCallRequired || assignment.tools?.length === 1,
    aim: aimOf(step),
    askedAt: step.askedAt,
    wrapsOutput: writes?.isWrapped,
    sampling: step.request.sampling,
    onText: writes && drafting(writes, step),
    // They only help, so a failure to read them must not cost the run an attempt.
    learned: await untilAborted(signal, () => step.learned?.().catch(() => undefined)),
    occasion: { tools: allowed, references: assignment.references?.names ?? [] },
  };
  const { call, usage } = await step.phases.route(() =>
    withinBudget(step, (limited) => routerOf(step).route(question, limited)),
  );
  // Whatever a model calls its output, a reviewer must be able to correct it.
  const named = writes ? { ...call, tool: OUTPUT_TOOL } : call;
  return { type: "call", ...address, call: await withValues(named, step), usage, ...authorOf(step) };
}

function aimOf(step: StepTask): Aim {
  if (step.writes) return "output";
  if (step.isOneOfSeveral) return "step";
  return step.calls === "more" ? "calls" : "call";
}

async function withValues(call: Call, { assignment: { references }, tools }: StepTask): Promise<Call> {
  const tool = tools.get(call.tool);
  if (!references || !tool) return call;
  // Loading fails again once the call is on record, and can be repaired.
  const isLoaded = await (references.load?.(call.input) ?? Promise.resolve()).then(
    () => true,
    () => false,
  );
  return isLoaded ? { ...call, input: references.inline(call.input, tool) } : call;
}

function drafting(output: OutputSchema, step: StepTask): (piece: string) => void {
  const { inputKey } = callFormatOf(routerOf(step).model);
  let json = "";
  const read = (): Draft | undefined => {
    try {
      const value = output.valueIn(parsePartial(json)[inputKey]);
      return value === undefined ? undefined : { type: "partial", output: value };
    } catch {
      // The reply has not come as far as the output.
      return undefined;
    }
  };
  return (piece) => {
    json += piece;
    step.journal.draft(read);
  };
}

export function declineOf(step: StepTask): string {
  const reason = progressOf(step).rejected.at(-1)?.error.message;
  return `No tool fits this request.${reason ? ` ${reason}` : ""}`;
}

export interface Instruction extends Omit<Prompt, "prefix" | "examples" | "messages" | "promptContext"> {
  /** What the model is to do. */
  task: string;
  /** Follows the request. */
  closing?: string;
}

/** Has the model write something other than a call. Also gives the share of the results that it had room for. */
export function generate(
  { task, closing, ...prompt }: Instruction,
  promptContext: PromptContext,
  step: StepTask,
): Promise<Reply & { share: number }> {
  const { model } = routerOf(step);
  const last = closing === undefined ? [] : [{ role: "user" as const, content: closing }];
  const write = async (share: number, signal: AbortSignal) => {
    const messages = [...writeReport(promptContext, share), ...last];
    const reply = await model.generate(
      { ...prompt, prefix: [systemMessage(task, promptContext)], messages, promptContext },
      signal,
    );
    return { ...reply, share };
  };
  return step.phases.route(() =>
    withinBudget(step, (signal) => firstThatFits(sharesFor(promptContext), (share) => write(share, signal))),
  );
}
