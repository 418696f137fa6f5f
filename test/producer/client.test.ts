import { expect } from "vitest";
import type { RunEvent, RunRequest } from "../../src/index.js";
import { runSchema } from "../../src/shared/run.js";
import { test } from "../support/site.js";
import { callTo, gate, spyTool } from "../support/spy-tool.js";

const nested = (depth: number): unknown => (depth === 0 ? 1 : [nested(depth - 1)]);

test.for([
  ["an empty query", { query: " \n" }, "query: must not be empty"],
  ["neither query nor call", {}, 'exactly one of "query" and "call"'],
  ["both", { query: "a", ...callTo("b") }, 'exactly one of "query" and "call"'],
  ["an unknown field", { query: "a", atempts: 2 }, 'unknown field "atempts"'],
  ["no attempts", { query: "a", attempts: 0 }, "attempts"],
  ["deep nesting", { query: "a", context: nested(40) }, "limit of 32"],
  ["too many bytes", { query: "é".repeat(600_000) }, "limit of 1048576 bytes"],
] as const)("%s is refused, and nothing is stored", async ([, request, problem], { site }) => {
  await expect(site.client.enqueue(request as RunRequest)).rejects.toThrow(problem);
  await expect(site.client.enqueueMany([{ query: "fine" }, request as RunRequest])).rejects.toThrow(
    "Request 1: ",
  );
  expect((await site.client.list()).items).toEqual([]);
});

test("runs wait for a worker, and then start in the order they came", async ({ site }) => {
  const runs = await site.client.enqueueMany(Array.from({ length: 300 }, (_, n) => callTo("echo", n)));
  expect(await site.client.wait(runs[0]?.id ?? "", { timeoutMs: 20 })).toEqual(runs[0]);

  const echo = spyTool("echo");
  await site.worker({ tools: [echo], concurrency: 1 });
  const finished = await Promise.all(runs.map(({ id }) => site.client.wait(id)));
  expect(finished.map((run) => runSchema.parse(run).output)).toEqual(runs.map((_, n) => ({ n })));
  expect(echo.execute.mock.calls.map(([{ n }]) => n)).toEqual(runs.map((_, n) => n));
});

test("pages hold each matching run once, newest first, however far apart they lie", async ({ site }) => {
  const requests = Array.from({ length: 2500 }, (_, n) => ({
    query: `q${n}`,
    tenant: n % 600 ? "many" : "few",
  }));
  await site.client.enqueueMany(requests);

  const pages = [];
  let cursor: string | undefined;
  do {
    const { items, next } = await site.client.list({ tenant: "few", limit: 2, cursor });
    pages.push(items.map(({ request }) => request.query));
    cursor = next ?? undefined;
  } while (cursor);
  expect(pages).toEqual([["q2400", "q1800"], ["q1200", "q600"], ["q0"]]);
  expect(await site.client.list({ status: "failed" })).toEqual({ items: [], next: null });
});

test("an unknown run is not_found everywhere", async ({ site: { client } }) => {
  const tries = [
    client.get("x"),
    client.wait("x"),
    client.cancel("x"),
    client.replay("x"),
    client.stream("x").next(),
  ];
  const outcomes = await Promise.allSettled([...tries, client.decide("x", { decision: "approve" })]);
  expect(outcomes).toMatchObject(outcomes.map(() => ({ reason: { code: "not_found" } })));
});

test("a wait ends with its signal, or with the client", async ({ site }) => {
  const { id } = await site.client.enqueue({ query: "nobody takes this" });
  await expect(site.client.wait(id, { signal: AbortSignal.timeout(20) })).rejects.toMatchObject({
    name: "TimeoutError",
  });
  const waiting = site.client.wait(id);
  await site.client.close();
  await expect(waiting).rejects.toMatchObject({ code: "closed" });
});

test("a stream gives each event as it happens, and goes on from where another ended", async ({ site }) => {
  const { passed, open } = gate();
  await site.worker({ tools: [spyTool("slow", { execute: () => passed.then(() => "done") })] });
  const { id } = await site.client.enqueue(callTo("slow"));

  const events: RunEvent[] = [];
  for await (const event of site.client.stream(id)) {
    events.push(event);
    if (event.type === "executing") break;
  }
  open();
  for await (const event of site.newClient().stream(id, { after: events.length })) events.push(event);

  expect(events.map(({ id, type }) => `${id} ${type}`)).toEqual([
    "1 queued",
    "2 call",
    "3 started",
    "4 executing",
    "5 result",
    "6 succeeded",
  ]);
  expect(events[4]).toMatchObject({ step: 0, result: { data: "done" } });
});

test("a full queue refuses new runs, but not a resend, until there is room", async ({ site }) => {
  const client = site.newClient({ maxWaiting: 2 });
  const first = await client.enqueue({ query: "one" }, { idempotencyKey: "one" });
  await client.enqueue({ query: "two" });

  await expect(client.enqueue({ query: "three" })).rejects.toMatchObject({
    code: "queue_full",
    retryable: true,
  });
  expect(await client.enqueue({ query: "one" }, { idempotencyKey: "one" })).toEqual(first);
  await client.cancel(first.id);
  expect((await client.enqueue({ query: "three" })).status).toBe("queued");
});

test("a keyed batch that is sent again adds only what is missing", async ({ site: { client } }) => {
  const requests = [{ query: "same" }, { query: "same" }, { query: "other" }];
  const before = await client.enqueueMany(requests.slice(0, 2), { idempotencyKey: "batch" });
  const after = await client.enqueueMany(requests, { idempotencyKey: "batch" });
  expect(after.slice(0, 2)).toEqual(before);
  expect((await client.counts()).queued).toBe(3);
});

test("a run in a newer format is refused and left as it is, and the runs behind it go on", async ({
  site,
}) => {
  const { client } = site;
  const { id } = await client.enqueue(callTo("echo", 1));
  const key = `{errand}:run:${id}`;
  await site.redis("HSET", key, "format", 2);
  const readHash = async () => ((await site.redis("HGETALL", key)) as string[]).sort();
  const stored = await readHash();

  const echo = spyTool("echo");
  await site.worker({ tools: [echo], concurrency: 1 });
  const later = await site.finish(callTo("echo", 2));
  for (const act of [client.get, client.wait, client.cancel, client.replay, client.purge]) {
    await expect(act.call(client, id)).rejects.toMatchObject({ code: "newer_format" });
  }
  expect((await client.list()).items).toEqual([later]);
  expect(await readHash()).toEqual(stored);
  expect(echo.execute).toHaveBeenCalledOnce();

  await site.redis("HSET", key, "format", 1);
  expect((await client.wait(id)).output).toEqual({ n: 1 });
});
