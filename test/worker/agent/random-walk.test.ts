import { setTimeout as sleep } from "node:timers/promises";
import fc from "fast-check";
import { expect } from "vitest";
import { z } from "zod";
import type { Run, RunStatus, Step, SubStep } from "../../../src/index.js";
import { type ScriptedCall, scriptedModel } from "../../../src/testing.js";
import { agent, planner, ToolError } from "../../../src/worker/index.js";
import { test } from "../../support/site.js";
import { spyTool } from "../../support/spy-tool.js";

const SESSIONS = ["a", "b"];
const POOLS = ["default", "big"];
const HELPERS_TOOLS = ["pay", "guarded", "look", "add"];
const agents = [
  agent({ name: "helper", description: "Helps", tools: HELPERS_TOOLS, maxSteps: 2 }),
  agent({ name: "lead", instructions: "lead", tools: [...HELPERS_TOOLS, "helper", "planner"], maxSteps: 4 }),
];

const addedIn = (step: Step | SubStep): unknown[] =>
  step.call?.tool === "add" && step.result?.success
    ? [step.call.input.n]
    : (step.steps ?? []).flatMap(addedIn);

test("among plans, children, pools, reviews, replays, cancels and restarts, every run ends and nothing is done twice", async ({
  site,
}) => {
  const draws = fc.sample(fc.noBias(fc.integer({ min: 0, max: 9999 })), { seed: 8, numRuns: 20_000 });
  let [drawn, inputs, isCalm] = [0, 0, false];
  const draw = () => (draws[drawn++ % draws.length] ?? 0) / 10_000;
  const pick = <Item>(items: readonly Item[]) => items[Math.floor(draw() * items.length)] as Item;
  const mayFail = async () => {
    await sleep(draw() * 5);
    if (!isCalm && draw() < 0.25)
      throw new ToolError(pick(["unavailable", "not_found", "permission"] as const), "No.");
  };

  const paid: number[] = [];
  const paying = {
    effect: "write",
    breaker: false,
    execute: ({ n }: { n: number }) => mayFail().then(() => paid.push(n)),
  } as const;
  const tools = [
    spyTool("pay", { ...paying, concurrency: 1 }),
    spyTool("guarded", { ...paying, needsApproval: true }),
    spyTool("look", { breaker: false, execute: mayFail }),
    spyTool("add", {
      effect: "idempotent",
      breaker: false,
      async execute({ n }, context) {
        const state = await context.state();
        state.set("added", [...(state.get<number[]>("added") ?? []), n]);
        await mayFail();
      },
    }),
    planner(),
  ];
  // No input is written twice, so any repeat is errand's own.
  const callOf = (tool: string) => ({
    tool,
    input: tool === "helper" ? { query: `${++inputs}` } : { n: ++inputs },
  });
  const planOf = (): ScriptedCall => {
    const steps = ["x", "y"].map((id) => ({ id, ...callOf(pick([...HELPERS_TOOLS, "helper"])) }));
    return { tool: "planner", input: { goal: "g", onFailure: pick(["stop", "continue"]), steps } };
  };
  const model = scriptedModel(({ purpose, instructions, steps }) => {
    if (purpose === "output") return { output: pick([5, "fine", "fine"]) };
    if (purpose === "verdict") return { holds: draw() < 0.6 };
    if (purpose !== "call" || (steps.length > 0 && draw() < 0.2)) return { answer: "Done." };
    const tool = pick(instructions ? [...HELPERS_TOOLS, "helper", "planner"] : HELPERS_TOOLS);
    return {
      ...(tool === "planner" ? planOf() : callOf(tool)),
      more: draw() < 0.4,
      confidence: draw() < 0.2 ? 0.1 : 0.9,
    };
  });
  const start = (pool = "") =>
    site.worker({ tools, agents, model, pool, escalateTo: "big", lockMs: 1000, backoffMs: 2 });
  const workers = await Promise.all(POOLS.map(start));

  const { client } = site;
  const all = async (status?: RunStatus) => (await client.list({ status, limit: 500 })).items;
  const withSome = async (status: RunStatus, act: (run: Run) => Promise<unknown>) => {
    const run = pick(await all(status));
    // It may have moved on by now.
    if (run)
      await act(run).catch(({ code }) =>
        expect(["not_in_review", "not_dead", "already_finished"]).toContain(code),
      );
  };
  const approve = ({ id, review }: Run) =>
    client.decide(id, {
      decision: review?.reason === "outcome_unknown" ? "confirm" : "approve",
      input: review?.reason === "invalid_output" ? { value: "corrected" } : undefined,
      reviewId: review?.id,
    });
  const enqueue = () =>
    client.enqueue({
      ...{ agent: "lead", query: "go", attempts: 2, session: pick([...SESSIONS, undefined]) },
      onLowConfidence: pick([undefined, "fail"] as const),
      ...(draw() < 0.3 && { output: z.string(), rules: ["It is fine"] }),
    });
  const moves = [
    ...Array(4).fill(enqueue),
    ...Array(8).fill(() => withSome("needs_review", approve)),
    ...Array(4).fill(() => withSome("failed", ({ id }) => client.replay(id))),
    () => withSome("needs_review", ({ id }) => client.decide(id, { decision: "reject" })),
    () => withSome(pick(["queued", "running"] as const), ({ id }) => client.cancel(id)),
    async () => {
      const index = pick([0, 1]);
      await workers[index]?.close();
      workers[index] = await start(POOLS[index]);
    },
  ];
  for (let move = 0; move < 80; move++) await Promise.all([pick(moves)(), sleep(10)]);

  isCalm = true;
  const unfinished = async () => {
    await Promise.allSettled((await all("needs_review")).map(approve));
    const { queued, running, retrying, needs_review } = await client.counts();
    return queued + running + retrying + needs_review;
  };
  await expect.poll(unfinished).toBe(0);
  expect([paid.length > 0, new Set(paid).size]).toEqual([true, paid.length]);
  const runs = await all();
  for (const name of SESSIONS) {
    const added = runs
      .filter(({ request }) => request.session === name)
      .flatMap(({ steps }) => steps.flatMap(addedIn));
    const { state = {} } = await client.session(name).catch(() => ({ state: {} }));
    expect([...(Object(state).added ?? [])].sort()).toEqual(added.sort());
  }
  expect(await site.redis("KEYS", "{errand}:run:*")).toHaveLength(runs.length);
  for (const kind of ["run", "data", "session", "session-line"])
    for (const key of (await site.redis("KEYS", `{errand}:${kind}:*`)) as string[])
      expect([key, await site.redis("PTTL", key)]).not.toEqual([key, -1]);
});
