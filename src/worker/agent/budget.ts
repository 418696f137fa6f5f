import { ErrandError } from "../../shared/errors.js";
import type { RunEvent } from "../../shared/event.js";
import { countTokens } from "../../shared/step.js";
import { untilAborted } from "./abort.js";
import type { Task } from "./task.js";

/** After one of these, no worker has the run. */
const RELEASES = [
  "queued",
  "retrying",
  "deferred",
  "moved",
  "needs_review",
  "decided",
  "interrupted",
  "replayed",
];

/** What is left of the run's budgets. Both follow from its journal, so a retry does not renew them. */
export function budgetLeft({ request, journal, workedMs }: Task) {
  const { maxTotalTokens = Infinity, maxDurationMs = Infinity } = request;
  return {
    tokens: maxTotalTokens - countTokens(journal.progress.usage),
    ms: maxDurationMs - (workedMs?.() ?? 0),
  };
}

/** Has a model work, if the budgets allow. Time that runs out stops a model, and never a tool in mid-call. */
export async function withinBudget<Value>(
  task: Task,
  work: (signal: AbortSignal) => Promise<Value>,
): Promise<Value> {
  const left = refuseIfSpent(task);
  if (left.ms === Infinity) return untilAborted(task.signal, () => work(task.signal));

  const timeUp = new AbortController();
  const timer = setTimeout(() => timeUp.abort(exceeded("maxDurationMs", task)), left.ms);
  const signal = AbortSignal.any([task.signal, timeUp.signal]);
  return untilAborted(signal, () => work(signal)).finally(() => clearTimeout(timer));
}

export function refuseIfSpent(task: Task): ReturnType<typeof budgetLeft> {
  const left = budgetLeft(task);
  if (left.tokens <= 0) throw exceeded("maxTotalTokens", task);
  if (left.ms <= 0) throw exceeded("maxDurationMs", task);
  return left;
}

/** How long workers have held a run since its last replay. The silence before a lost worker is not counted. */
export function workedMsIn(events: readonly RunEvent[]): number {
  return events.reduce((sum, { type, at }, index) => {
    const before = events[index - 1];
    if (type === "replayed") return 0;
    if (!before || RELEASES.includes(before.type) || type === "interrupted" || type === "started") return sum;
    return sum + Date.parse(at) - Date.parse(before.at);
  }, 0);
}

function exceeded(budget: "maxTotalTokens" | "maxDurationMs", { request }: Task): ErrandError {
  const message = `The run has used its ${budget} of ${request[budget]}. A replay gives it as much again, and keeps its steps.`;
  return new ErrandError("budget_exceeded", message);
}
