import type { EntryOf } from "../../shared/event.js";
import { asksForWrittenOutput } from "../../shared/request.js";
import type { Call } from "../../shared/step.js";
import { untilAborted } from "./abort.js";
import { progressOf, type StepTask } from "./task.js";
import { allowedTools } from "./validate.js";

/** The step's call: the one that it was given, or else one that the model writes. */
export async function route(step: StepTask): Promise<EntryOf<"call">> {
  const { assignment, address, router, signal } = step;
  if (assignment.call) return { type: "call", ...address, call: withValues(assignment.call, step) };

  const allowed = allowedTools(step);
  const question = {
    query: assignment.query ?? "",
    context: assignment.context,
    tools: allowed.filter(({ name }) => assignment.tools?.includes(name) ?? true),
    rejected: progressOf(step).rejected.map(({ call, error }) => ({ call, reason: error.message })),
    isCallRequired: assignment.tools?.length === 1 || asksForWrittenOutput(step.request),
    // They only help, so a failure to read them must not cost the run an attempt.
    learned: await untilAborted(signal, () => step.learned?.().catch(() => undefined)),
    occasion: { tools: allowed, references: assignment.references?.names ?? [] },
  };
  const { call, usage } = await step.phases.route(() =>
    untilAborted(signal, () => router.route(question, signal)),
  );
  return { type: "call", ...address, call: withValues(call, step), usage };
}

function withValues(call: Call, { assignment: { references }, tools }: StepTask): Call {
  const tool = tools.get(call.tool);
  return references && tool ? { ...call, input: references.inline(call.input, tool) } : call;
}

export function declineOf(step: StepTask): string {
  const reason = progressOf(step).rejected.at(-1)?.error.message;
  return `No tool fits this request.${reason ? ` ${reason}` : ""}`;
}
