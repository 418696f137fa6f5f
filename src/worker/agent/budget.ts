import { untilAborted } from "../../shared/abort.js";
import { ErrandError } from "../../shared/errors.js";
import { countTokens } from "../../shared/run/step.js";
import type { Task } from "./task.js";

/** What is left of the run's budgets. Both follow from its journal, so a retry does not renew them. */
function budgetLeft({ request, journal }: Task) {
  const { maxTotalTokens = Infinity, maxWorkMs } = request;
  return {
    tokens: maxTotalTokens - countTokens(journal.progress.usage),
    ms: maxWorkMs === undefined ? Infinity : maxWorkMs - journal.workedMs(),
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
  const timer = setTimeout(() => timeUp.abort(exceeded("maxWorkMs", task)), left.ms);
  const signal = AbortSignal.any([task.signal, timeUp.signal]);
  return untilAborted(signal, () => work(signal)).finally(() => clearTimeout(timer));
}

/** For a tool that is about to start. The tokens of its call are spent already. */
export function refuseIfLate(task: Task): void {
  if (budgetLeft(task).ms <= 0) throw exceeded("maxWorkMs", task);
}

export function refuseIfSpent(task: Task): ReturnType<typeof budgetLeft> {
  const left = budgetLeft(task);
  if (left.tokens <= 0) throw exceeded("maxTotalTokens", task);
  if (left.ms <= 0) throw exceeded("maxWorkMs", task);
  return left;
}

function exceeded(budget: "maxTotalTokens" | "maxWorkMs", { request }: Task): ErrandError {
  const message = `The run has used its ${budget} of ${request[budget]}. A replay gives it as much again, and keeps its steps.`;
  return new ErrandError("budget_exceeded", message);
}
