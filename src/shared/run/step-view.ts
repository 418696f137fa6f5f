import type { Run, Step, SubStep } from "../run.js";
import type { StoredEvent } from "./event.js";
import type { Address } from "./step.js";

/** After one of these, no worker has the run. */
export const RELEASES: StoredEvent["type"][] = [
  "interrupted",
  "deferred",
  "retrying",
  "needs_review",
  "moved",
];

export function stepAt(run: Pick<Run, "steps">, { step, path = [] }: Address): Step | SubStep | undefined {
  return path.reduce<Step | SubStep | undefined>(
    (parent, name) => parent?.steps?.find((child) => child.name === name),
    run.steps[step],
  );
}

/** Brings a run's steps up to date with one more event. */
export function applyToSteps(run: Run, event: StoredEvent): void {
  if (event.type === "failed" || event.type === "cancelled") for (const step of run.steps) closeWithin(step);
  if (event.type === "replayed") for (const step of run.steps) reopenWithin(step);
  if (RELEASES.includes(event.type)) for (const step of run.steps) pauseWithin(step);
  if (event.type === "concluded") run.steps = run.steps.slice(0, event.step);
  if (event.type === "call" && !event.path) run.steps[event.step] ??= { call: event.call };

  const address: Partial<Address> | undefined =
    event.type === "decided" ? run.review : "step" in event ? event : undefined;
  const step =
    address?.step === undefined ? undefined : stepAt(run, { step: address.step, path: address.path });
  if (!step) return;
  const mark = (status: SubStep["status"]) => {
    if ("status" in step) step.status = status;
    if (status !== "failed") delete step.error;
  };

  switch (event.type) {
    case "call":
      if (event.replaces && step.call)
        step.repairs = [...(step.repairs ?? []), { call: step.call, error: event.replaces }];
      step.call = event.call;
      for (const field of ["startedAt", "worker", "childId", "result", "steps"] as const) delete step[field];
      if (!event.replaces) delete step.isCorrected;
      mark("pending");
      return;
    case "repair":
    case "escalated":
      if (step.call && step.call !== step.repairs?.at(-1)?.call)
        step.repairs = [...(step.repairs ?? []), { call: step.call, error: event.error }];
      return;
    case "executing":
      Object.assign(step, { startedAt: event.at, worker: event.worker });
      delete step.result;
      mark("running");
      return;
    case "delegated":
      Object.assign(step, { startedAt: event.at, childId: event.childId });
      delete step.result;
      mark("running");
      return;
    case "outline":
      closeWithin(step);
      step.steps = [
        ...(step.steps ?? []),
        ...event.steps.map((one) => ({ ...one, status: "pending" as const })),
      ];
      return;
    case "result":
      step.result = event.result;
      closeWithin(step);
      mark(event.result.success ? "succeeded" : "retrying");
      return;
    case "step_ended":
      if (event.error) Object.assign(step, { error: event.error });
      mark(event.error ? "failed" : "succeeded");
      return;
    case "retrying":
    case "needs_review":
      mark(event.type);
      return;
    case "deferred":
      mark("pending");
      return;
    case "decided":
      if (step.call && event.input && !run.review?.held)
        Object.assign(step, { call: { tool: step.call.tool, input: event.input }, isCorrected: true });
      mark("pending");
      return;
  }
}

/** Nothing within a step that has ended is still to come. */
function closeWithin({ steps = [] }: Step | SubStep): void {
  for (const step of steps) {
    if (step.status !== "succeeded" && step.status !== "failed")
      step.status = step.startedAt ? "stopped" : "skipped";
    closeWithin(step);
  }
}

/** A step with steps within it is under way for as long as they are. */
function pauseWithin({ steps = [] }: Step | SubStep): void {
  for (const step of steps) {
    if (step.status === "running" && !step.steps) step.status = "pending";
    pauseWithin(step);
  }
}

function reopenWithin({ steps = [], result }: Step | SubStep): void {
  for (const step of result?.success ? [] : steps) {
    if (step.status === "skipped" || step.status === "stopped") step.status = "pending";
    reopenWithin(step);
  }
}
