import fc from "fast-check";
import { expect, test } from "vitest";
import type { Entry } from "../../../../src/shared/run/event.js";
import { runAgent } from "../../../../src/worker/agent/agent.js";
import { advance, NOT_STARTED, stepOf } from "../../../../src/worker/agent/progress.js";
import type { Journal } from "../../../../src/worker/agent/task.js";
import { planner, ToolError } from "../../../../src/worker/index.js";
import { openToolbox } from "../../../../src/worker/toolkit/toolbox.js";
import { spyTool } from "../../../support/spy-tool.js";

const MAX_TURNS = 100;

const scenarios = fc.record({
  steps: fc.array(
    fc.record({
      tool: fc.constantFrom("read", "write", "guarded"),
      after: fc.uniqueArray(fc.nat(5), { maxLength: 2 }),
      fault: fc.constantFrom(undefined, undefined, "unavailable", "permission", "timeout"),
    }),
    { minLength: 1, maxLength: 6 },
  ),
  onFailure: fc.constantFrom("stop", "continue", "replan"),
  /** How many writes to the journal each worker lives to make. */
  lives: fc.array(fc.nat(8), { maxLength: 8 }),
});

test("however a plan is interrupted, it ends, and each write is done at most once and not before its approval", async () => {
  const property = fc.asyncProperty(scenarios, async ({ steps, onFailure, lives }) => {
    const faults = steps.map(({ fault }) => fault);
    const [done, approved, unapproved]: [number[], number[], number[]] = [[], [], []];
    const execute = ({ n }: { n: number }) => {
      const fault = faults[n];
      faults[n] = undefined;
      if (steps[n]?.tool === "guarded" && !approved.includes(n)) unapproved.push(n);
      if (steps[n]?.tool !== "read" && (!fault || fault === "timeout")) done.push(n);
      if (fault) throw new ToolError(fault, "No.");
      return { n };
    };
    const { tools } = await openToolbox(
      [
        planner({ maxReplans: 1 }),
        spyTool("read", { execute }),
        spyTool("write", { execute, effect: "write" }),
        spyTool("guarded", { execute, effect: "write", needsApproval: true }),
      ],
      { directory: "." },
    );
    const planWith = (prefix: string) => ({
      tool: "planner",
      input: {
        goal: "the goal",
        onFailure,
        steps: steps.map(({ tool, after }, n) => ({
          id: `${prefix}${n}`,
          tool,
          input: { n },
          dependsOn: after.filter((other) => other < n).map((other) => `${prefix}${other}`),
        })),
      },
    });

    // In memory, so that a worker can be stopped at an exact entry.
    const entries: Entry[] = [];
    let progress = NOT_STARTED;
    const append = (entry: Entry) => {
      progress = advance(progress, entry, entries.push(entry));
    };
    append({ type: "call", step: 0, call: planWith("first") });

    for (let turn = 0; entries.at(-1)?.type !== "succeeded"; turn++) {
      expect(turn).toBeLessThan(MAX_TURNS);
      let life = lives[turn] ?? Number.POSITIVE_INFINITY;
      const journal: Journal = {
        get progress() {
          return progress;
        },
        async record(...written) {
          if (life-- <= 0) throw new Error("Killed.");
          written.forEach(append);
        },
        admit: (_tool, address) => journal.record({ type: "executing", ...address, worker: "worker" }),
        followLateCall: async () => {},
        readLateCall: async () => undefined,
        readData: () => Promise.reject(new Error("No result is that large.")),
      };
      const usage = { promptTokens: 0, cachedTokens: 0, forcedTokens: 0, sampledTokens: 0 };
      await runAgent({
        runId: "run",
        workerId: "worker",
        request: { call: planWith("first") },
        tools,
        router: { model: { name: "scripted" }, route: async () => ({ call: planWith("second"), usage }) },
        journal,
        policy: { attempts: 2, backoffMs: 0, maxBackoffMs: 0, maxRepairs: 1 },
        phases: {
          route: (work) => work(),
          validate: (work) => work(),
          execute: (_tool, _id, work) => work(),
        },
        signal: new AbortController().signal,
      }).catch((error) => expect(error.message).toBe("Killed."));

      const last = entries.at(-1);
      if (last?.type === "failed") append({ type: "replayed" });
      if (last?.type !== "needs_review") continue;
      const n = Number(stepOf(progress, last).current?.call.input.n);
      const hasActed = last.reason === "outcome_unknown" && done.includes(n);
      approved.push(n);
      append({ type: "decided", decision: hasActed ? "confirm" : "approve" });
    }

    expect(unapproved).toEqual([]);
    expect(done).toEqual([...new Set(done)]);
    const writes = steps.flatMap(({ tool }, n) => (tool === "read" ? [] : [n]));
    if (onFailure !== "continue") expect(done.sort()).toEqual(writes);
  });
  await fc.assert(property, { seed: 6, numRuns: 60 });
});
