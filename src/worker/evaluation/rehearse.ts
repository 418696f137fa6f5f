import type { Failure } from "../../shared/errors.js";
import type { Entry } from "../../shared/run/event.js";
import type { Call } from "../../shared/run/step.js";
import { runAgent } from "../agent/agent.js";
import { advance, NOT_STARTED, stepOf } from "../agent/progress.js";
import type { Journal, Phases, Task } from "../agent/task.js";
import type { Case } from "./cases.js";

/** What came of one request: a valid call, which may be to decline, or an error. */
export interface Outcome {
  call?: Call | undefined;
  error?: Failure | undefined;
  durationMs: number;
}

/** Stores nothing, and admits no tool. */
class MemoryJournal implements Journal {
  progress = NOT_STARTED;
  error: Failure | undefined;
  #position = 0;

  async record(...entries: Entry[]): Promise<void> {
    for (const entry of entries) {
      this.progress = advance(this.progress, entry, this.#position++);
      if (entry.type === "failed" || entry.type === "deferred") this.error = entry.error;
    }
  }

  admit(): Promise<never> {
    return Promise.reject(new Error("An evaluation runs no tool."));
  }

  followLateCall = this.admit;
  readLateCall = this.admit;
  readData = this.admit;
  delegate = this.admit;
  readChildEnding = this.admit;
  openState = this.admit;

  draft(): void {}

  workedMs(): number {
    return 0;
  }
}

const UNWATCHED: Phases = {
  route: (work) => work(),
  validate: (work) => work(),
  execute: (_tool, _callId, work) => work(),
};

/** Takes a request through a worker's own loop, repairs included, up to the point where the tool would start. */
export async function rehearse(
  { line, query, context, tools }: Case,
  agent: Pick<Task, "tools" | "router" | "policy" | "signal">,
): Promise<Outcome> {
  const journal = new MemoryJournal();
  const startedAt = performance.now();
  await runAgent({
    ...agent,
    runId: `eval-${line}`,
    workerId: "eval",
    // A doubtful call is measured like any other, whatever the config would do with it.
    request: { query, context, tools, execute: false, maxSteps: 1, minConfidence: 0 },
    policy: { ...agent.policy, attempts: 1 },
    journal,
    phases: UNWATCHED,
  });
  const durationMs = performance.now() - startedAt;
  agent.signal.throwIfAborted();
  const { error, progress } = journal;
  return error ? { error, durationMs } : { call: stepOf(progress, { step: 0 }).current?.call, durationMs };
}
