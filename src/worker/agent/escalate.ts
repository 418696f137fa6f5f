import type { Failure } from "../../shared/errors.js";
import type { EntryOf } from "../../shared/run/event.js";
import type { Router } from "../routing/router.js";
import { progressOf, type StepTask } from "./task.js";
import { type Waiting, waitFor } from "./wait.js";

/** Hands the step's call to the bigger model, if there is one and it has not had its turn. */
export function escalate(error: Failure, step: StepTask): EntryOf<"escalated"> | undefined {
  const { escalateTo, address } = step;
  if (escalateTo === undefined || progressOf(step).escalation) return undefined;
  return {
    type: "escalated",
    ...address,
    error,
    pool: typeof escalateTo === "string" ? escalateTo : undefined,
  };
}

/** Takes the run to the pool whose model is to write the step's call, unless it is there. */
export function moveForCall(step: StepTask): Waiting | undefined {
  const pool = progressOf(step).escalation?.pool;
  return pool === step.journal.progress.away ? undefined : waitFor({ type: "moved", pool });
}

export function routerOf(step: StepTask): Router {
  const { escalateTo, router } = step;
  return typeof escalateTo === "object" && progressOf(step).escalation ? escalateTo : router;
}
