import { expect, vi } from "vitest";
import { ErrandError } from "../../../src/index.js";
import { type Script, scriptedModel } from "../../../src/testing.js";
import { ToolError } from "../../../src/worker/index.js";
import { test } from "../../support/site.js";
import { callTo, spyTool, throwing, untilAborted } from "../../support/spy-tool.js";
import { streamOf } from "./fixture.js";

const down = throwing(new ToolError("unavailable", "The service is down."));

test("waits double up to a cap, with jitter, and the dead letter has every attempt's error", async ({
  site,
}) => {
  const flaky = spyTool("flaky", {
    execute: (_input, { attempt }) => Promise.reject(new ToolError("unavailable", `Down at ${attempt}.`)),
  });
  await site.worker({ tools: [flaky], maxBackoffMs: 160 });
  const { id } = await site.client.enqueue({ ...callTo("flaky"), attempts: 6, backoffMs: 40 });

  const events = await streamOf(site.client, id);
  const retries = events.filter((event) => event.type === "retrying");
  const stretch = retries.map(({ delayMs }, index) => delayMs / ([40, 80, 160, 160, 160][index] ?? 0));
  expect(stretch.filter((factor) => factor >= 1 && factor <= 1.25)).toHaveLength(5);
  expect(new Set(stretch).size).toBeGreaterThan(1);
  for (const { id, at, delayMs } of retries) {
    expect(Date.parse(events[id]?.at ?? "") - Date.parse(at)).toBeGreaterThanOrEqual(delayMs);
  }

  const run = await site.client.get(id);
  expect(run).toMatchObject({ status: "failed", attempts: 6, error: { message: "Down at 6." } });
  expect(run.errors).toMatchObject([1, 2, 3, 4, 5, 6].map((n) => ({ attempt: n, message: `Down at ${n}.` })));
  expect(new Set(flaky.execute.mock.calls.map(([, context]) => context.idempotencyKey)).size).toBe(1);
});

test.for([
  ["read", new ToolError("invalid_input", "no"), "invalid_input", 1],
  ["read", new ToolError("not_found", "no"), "not_found", 1],
  ["read", new ToolError("permission", "no"), "permission", 1],
  ["read", new ToolError("internal", "no"), "internal", 1],
  ["read", new ToolError("timeout", "no"), "timeout", 3],
  ["read", new ToolError("timeout", "no", { retryable: false }), "timeout", 1],
  ["write", new ToolError("rate_limit", "no"), "rate_limit", 3],
  ["write", new ToolError("unavailable", "no"), "unavailable", 3],
  ["idempotent", new TypeError("fetch failed", { cause: { code: "ECONNREFUSED" } }), "unavailable", 3],
  ["idempotent", "a string", "internal", 3],
  ["write", new Error("who knows"), "internal", 1],
  ["write", Object.assign(new Error("reset"), { retryable: true }), "internal", 1],
  ["write", new ErrandError("queue_full", "no", { retryable: true }), "internal", 1],
  ["read", new ToolError("rate_limit", "no", { retryAfterMs: Number.NaN }), "rate_limit", 3],
] as const)(
  "a %s tool that throws %s fails as %s after %i attempts",
  async ([effect, error, code, attempts], { site }) => {
    const failing = spyTool("failing", { effect, execute: throwing(error) });
    await site.worker({ tools: [failing] });
    const run = await site.finish(callTo("failing"));
    expect(run).toMatchObject({ status: "failed", attempts, error: { code } });
    expect(failing.execute).toHaveBeenCalledTimes(attempts);
  },
);

test.for(["3600", new Date(Date.now() + 2 * 3_600_000).toUTCString()])(
  "Retry-After is honoured, and the wait holds no slot (%#)",
  async (retryAfter, { site }) => {
    const limited = spyTool("limited", {
      execute: throwing(new ToolError("rate_limit", "Slow down.", { retryAfter })),
    });
    await site.worker({ tools: [limited, spyTool("echo")], concurrency: 1 });
    const waiting = await site.client.enqueue(callTo("limited"));

    expect((await site.finish(callTo("echo"))).status).toBe("succeeded");
    const run = await site.client.get(waiting.id);
    expect(run).toMatchObject({ status: "retrying", error: { code: "rate_limit" } });
    expect(Date.parse(run.waiting?.until ?? "") - Date.parse(run.createdAt)).toBeGreaterThanOrEqual(
      3_600_000,
    );
  },
);

test.for([
  ["tool", { timeoutMs: 30 }, {}],
  ["request", {}, { timeoutMs: 200 }],
] as const)(
  "the %s's timeout retries a read, and sends a write to review",
  async ([, ofTool, ofRequest], { site }) => {
    const read = spyTool("read", { ...ofTool, execute: () => new Promise(() => {}) });
    const write = spyTool("write", { ...ofTool, effect: "write", execute: untilAborted });
    await site.worker({ tools: [read, write] });
    const runs = await site.client.enqueueMany(
      ["read", "write"].map((name) => ({ ...callTo(name), ...ofRequest, attempts: 2 })),
    );

    expect(await Promise.all(runs.map(({ id }) => site.client.wait(id)))).toMatchObject([
      { status: "failed", attempts: 2, error: { code: "timeout" } },
      { status: "needs_review", attempts: 1, review: { reason: "outcome_unknown" } },
    ]);
    expect(write.execute.mock.calls.map(([, { signal }]) => signal.aborted)).toEqual([true]);
  },
);

test("a request's timeout reaches the model", async ({ site }) => {
  const script = vi.fn<Script>(() => new Promise(() => {}));
  await site.worker({ tools: [spyTool("echo")], model: scriptedModel(script) });
  const { id } = await site.client.enqueue({ query: "think", timeoutMs: 200, attempts: 1 });
  expect((await site.client.wait(id)).error?.code).toBe("timeout");
  expect(script.mock.lastCall?.[0].signal.aborted).toBe(true);
});

test("a breaker that one worker opened holds runs on another, at no cost in attempts", async ({ site }) => {
  const { client } = site;
  const api = spyTool("api", { breaker: { failures: 2, cooldownMs: 1500 }, execute: down });
  await site.worker({ tools: [api], pool: "one" });
  await site.worker({ tools: [api], pool: "two" });
  await site.finish({ ...callTo("api"), attempts: 2, pool: "one" });

  const held = await client.enqueueMany(Array(3).fill({ ...callTo("api"), attempts: 1, pool: "two" }));
  const deferrals = await Promise.all(
    held.map(async ({ id }) => (await streamOf(client, id, "deferred")).at(-1)),
  );
  expect(deferrals).toMatchObject(held.map(() => ({ error: { code: "breaker_open" } })));
  expect(api.execute).toHaveBeenCalledTimes(2);

  api.execute.mockReturnValue("back");
  const runs = await Promise.all(held.map(({ id }) => client.wait(id)));
  expect(runs).toMatchObject(held.map(() => ({ status: "succeeded", attempts: 1, errors: [] })));
});

test("after its cooldown a breaker lets one call through, and stays open if that fails", async ({ site }) => {
  const api = spyTool("api", { breaker: { failures: 1, cooldownMs: 150 }, execute: down });
  await site.worker({ tools: [api] });
  await site.finish({ ...callTo("api"), attempts: 1 });
  const runs = await site.client.enqueueMany(Array(4).fill({ ...callTo("api"), attempts: 1 }));

  const finished = await Promise.all(runs.map(({ id }) => site.client.wait(id)));
  const starts = finished.map(({ steps }) => Date.parse(steps[0]?.startedAt ?? "")).sort();
  expect(Math.min(...starts.slice(1).map((at, index) => at - (starts[index] ?? 0)))).toBeGreaterThanOrEqual(
    150,
  );
});

test("a fallback takes over when attempts run out, and at once while the breaker is open", async ({
  site,
}) => {
  const main = spyTool("main", {
    fallback: "spare",
    breaker: { failures: 2, cooldownMs: 60_000 },
    execute: down,
  });
  await site.worker({ tools: [main, spyTool("spare")] });

  for (const attempts of [2, 1]) {
    const run = await site.finish({ ...callTo("main", 5), attempts: 2 });
    expect(run).toMatchObject({ status: "succeeded", attempts, output: { n: 5 } });
    expect(run.steps).toMatchObject([{ call: { tool: "spare" }, repairs: [{ call: { tool: "main" } }] }]);
  }
  expect(main.execute).toHaveBeenCalledTimes(2);
});

test.for([
  ["write", new Error("It may have gone through.")],
  ["read", new ToolError("permission", "Not yours.")],
] as const)("a fallback is not tried after a %s threw %s", async ([effect, error], { site }) => {
  const spare = spyTool("spare");
  await site.worker({
    tools: [spyTool("main", { effect, fallback: "spare", execute: throwing(error) }), spare],
  });
  expect((await site.finish(callTo("main"))).status).toBe("failed");
  expect(spare.execute).not.toHaveBeenCalled();
});

test("a replay keeps the id and the call, and gives a new set of attempts", async ({ site }) => {
  const { client } = site;
  const [api, script] = [
    spyTool("api", { execute: down }),
    vi.fn<Script>(() => ({ tool: "api", input: { n: 1 } })),
  ];
  await site.worker({ tools: [api], model: scriptedModel(script) });
  const { id } = await site.finish({ query: "call it", attempts: 2 });

  api.execute.mockImplementationOnce(down).mockReturnValueOnce("back");
  expect(await client.replay(id)).toMatchObject({ id, status: "queued" });
  const run = await client.wait(id);
  expect(run).toMatchObject({ status: "succeeded", attempts: 4, output: "back" });
  expect([run.error, run.errors.map(({ attempt }) => attempt)]).toEqual([undefined, [1, 2, 3]]);
  expect(script).toHaveBeenCalledOnce();
  await expect(client.replay(id)).rejects.toMatchObject({ code: "not_dead" });
  await expect(client.purge(id)).rejects.toMatchObject({ code: "not_dead" });
});

test("dead letters are listed, replayed and purged by filter", async ({ site }) => {
  const { client } = site;
  const locked = spyTool("locked", { execute: throwing(new ToolError("permission", "No.")) });
  await site.worker({ tools: [locked, spyTool("api", { execute: down })] });
  const runs = await client.enqueueMany([
    ...Array(300).fill({ ...callTo("locked"), tenant: "a" }),
    { ...callTo("locked"), tenant: "b" },
    { ...callTo("api"), tenant: "a", attempts: 1 },
  ]);
  await expect.poll(() => client.counts()).toMatchObject({ failed: 302 });
  expect((await client.list({ status: "failed", code: "unavailable" })).items).toMatchObject([
    { id: runs[301]?.id },
  ]);

  expect(await client.replayAll({ tool: "locked", tenant: "a" })).toBe(300);
  await expect.poll(() => client.counts()).toMatchObject({ failed: 302 });
  expect(locked.execute).toHaveBeenCalledTimes(601);

  expect(await client.purgeAll({ code: "permission" })).toBe(301);
  await client.purge(runs[301]?.id ?? "");
  expect(await site.redis("KEYS", "*:run*")).toEqual([]);
});

test("a call that may have taken effect is not handed to a fallback, whatever fails later", async ({
  site,
}) => {
  const [main, spare] = [
    spyTool("main", { effect: "idempotent", timeoutMs: 20, fallback: "spare", execute: down }),
    spyTool("spare"),
  ];
  main.execute.mockImplementationOnce(untilAborted);
  await site.worker({ tools: [main, spare] });
  const run = await site.finish(callTo("main"));
  expect(run.errors.map(({ code }) => code)).toEqual(["timeout", "unavailable", "unavailable"]);
  expect(spare.execute).not.toHaveBeenCalled();
});

test("one caller's short timeout does not open the breaker for everyone", async ({ site }) => {
  const slow = spyTool("slow", { breaker: { failures: 1 }, execute: untilAborted });
  await site.worker({ tools: [slow] });
  await site.finish({ ...callTo("slow"), timeoutMs: 300, attempts: 1 });
  expect(slow.execute).toHaveBeenCalledOnce();
  expect((await site.client.stats()).tools).toMatchObject([{ isBreakerOpen: false }]);
});
