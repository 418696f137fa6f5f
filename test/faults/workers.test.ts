import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import Database from "better-sqlite3";
import { expect } from "vitest";
import { LEDGER_CONFIG, queryFor } from "../support/ledger.js";
import { type Site, test } from "../support/site.js";

const reached = ({ ledger }: Site, what: "asked" | "started" | "aborted" | "finished", count: number) =>
  expect.poll(() => ledger.lines(what).length).toBe(count);

test("after a crash, a read and an idempotent call run again, and a write goes to review", async ({
  site,
}) => {
  const { client, ledger } = site;
  const doomed = await site.workerProcess();
  const tools = ["read", "idempotent", "write"];
  const runs = await client.enqueueMany(
    tools.map((key) => ({ ...queryFor(key, { key, gate: "go" }), attempts: 1 })),
  );
  await reached(site, "started", 3);
  await doomed.stop("SIGKILL");
  ledger.open("go");
  await site.workerProcess();

  expect(await Promise.all(runs.map(({ id }) => client.wait(id)))).toMatchObject([
    { status: "succeeded", attempts: 1, errors: [{ code: "worker_lost" }] },
    { status: "succeeded", attempts: 1 },
    { status: "needs_review", review: { reason: "outcome_unknown" } },
  ]);
  expect(tools.map((key) => ledger.lines("started", key).length)).toEqual([2, 2, 1]);

  await client.decide(runs[2]?.id ?? "", { decision: "approve" });
  expect((await client.wait(runs[2]?.id ?? "")).status).toBe("succeeded");
  expect(ledger.lines("asked")).toHaveLength(3);
  expect(new Set(ledger.lines("started").map(({ idempotencyKey }) => idempotencyKey)).size).toBe(3);
});

test("a write whose failure was recorded just before the crash is not in doubt, and is retried", async ({
  site,
}) => {
  await site.ownRedis();
  const { client, ledger } = site;
  const doomed = await site.workerProcess();
  const { id } = await client.enqueue(queryFor("write", { key: "refund", gate: "go", failsUntilAttempt: 2 }));
  await reached(site, "started", 1);

  // Redis takes the result while the worker is frozen, so the worker dies between the result and the retry.
  await site.redis("CLIENT", "PAUSE", 20_000, "WRITE");
  ledger.open("go");
  await sleep(1000);
  doomed.signal("SIGSTOP");
  await site.redis("CLIENT", "UNPAUSE");
  await expect
    .poll(() => client.get(id))
    .toMatchObject({ status: "running", steps: [{ result: { success: false } }] });
  await doomed.stop("SIGKILL");

  const heir = await site.workerProcess();
  expect(await client.wait(id)).toMatchObject({
    attempts: 2,
    errors: [{ code: "worker_lost" }, { code: "unavailable" }],
    output: { pid: heir.pid },
  });
  expect([ledger.lines("asked").length, ledger.lines("started").length]).toEqual([1, 2]);
});

test("a 10 s SQL step keeps a 2 s lock", async ({ site }) => {
  new Database(join(site.directory, "one.db")).exec("CREATE TABLE one (n)").close();
  writeFileSync(
    join(site.directory, "errand.config.ts"),
    `import { scriptedModel } from "errand-queue/testing";
     import { sqlEngine } from "errand-queue/worker";
     export default { model: scriptedModel(() => ({ tool: "none" })), tools: [sqlEngine({ database: "one.db" })] };`,
  );
  const workers = [1, 2].map(() => site.spawn(["worker", "--lock-ms", "2000", "--metrics-port", "0"]));
  await Promise.all(workers.map((worker) => worker.logged("worker ready")));

  const sql = "WITH RECURSIVE r(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM r) SELECT max(n) FROM r";
  const run = await site.finish({ call: { tool: "sql_engine", input: { sql } } });
  expect(run.errors).toMatchObject([{ attempt: 1, code: "timeout" }]);
  expect(run.steps[0]?.result?.durationMs).toBeGreaterThan(9_900);
});

test("a frozen worker that thaws after another took its runs starts no tool and stores nothing", async ({
  site,
}) => {
  const { client, ledger } = site;
  const frozen = await site.workerProcess();
  const runs = await client.enqueueMany([
    queryFor("write", { key: "routing" }, "go"),
    queryFor("read", { key: "executing", gate: "go" }),
  ]);
  await Promise.all([reached(site, "asked", 2), reached(site, "started", 1)]);
  frozen.signal("SIGSTOP");
  ledger.open("go");

  const heir = await site.workerProcess();
  const finished = await Promise.all(runs.map(({ id }) => client.wait(id)));
  expect(finished).toMatchObject(runs.map(() => ({ status: "succeeded", output: { pid: heir.pid } })));
  await heir.stop();

  frozen.signal("SIGCONT");
  const later = await site.finish(queryFor("read", { key: "later" }));
  expect(later.output).toMatchObject({ pid: frozen.pid });
  await frozen.stop();
  expect(ledger.lines("started", "routing")).toMatchObject([{ pid: heir.pid }]);
  expect(await Promise.all(runs.map(({ id }) => client.get(id)))).toEqual(finished);
});

test("a run that kills every worker becomes one dead letter, and those beside and behind it go on", async ({
  site,
}) => {
  const { client, ledger } = site;
  const [beside, killer] = await client.enqueueMany([
    queryFor("read", { key: "beside", gate: "go" }),
    queryFor("read", { key: "killer", killsWorker: true }),
  ]);
  await client.close();

  const watcher = site.newClient();
  const start = () =>
    site.spawn(["worker", "--config", LEDGER_CONFIG, "--metrics-port", "0", "--lock-ms", "500"]);
  let worker = start();
  const failures = async () => {
    if (!worker.isAlive) worker = start();
    if (ledger.lines("started", "killer").length >= 2) ledger.open("go");
    return (await watcher.counts()).failed;
  };
  await expect.poll(failures, { timeout: 80_000 }).toBe(1);

  expect((await watcher.list({ status: "failed" })).items).toMatchObject([
    { id: killer?.id, error: { code: "worker_lost" } },
  ]);
  expect(ledger.lines("started", "killer")).toHaveLength(4);
  expect((await watcher.wait(beside?.id ?? "")).status).toBe("succeeded");
  expect((await watcher.wait((await watcher.enqueue(queryFor("read", { key: "behind" }))).id)).status).toBe(
    "succeeded",
  );
});

test("on SIGTERM a tool may finish, other runs are handed back, and no attempt is spent", async ({
  site,
}) => {
  const { client, ledger } = site;
  const leaving = await site.workerProcess({ graceMs: 3000, lockMs: 600_000 });
  const runs = await client.enqueueMany(
    [
      queryFor("write", { key: "finishes", gate: "soon" }),
      queryFor("write", { key: "routed late" }, "soon"),
      queryFor("read", { key: "endless", gate: "late" }),
      queryFor("write", { key: "endless write", gate: "late" }),
    ].map((request) => ({ ...request, attempts: 1 })),
  );
  await Promise.all([reached(site, "asked", 4), reached(site, "started", 3)]);
  leaving.signal("SIGTERM");
  await leaving.logged("stopping");
  ledger.open("soon");
  expect((await leaving.ended).code).toBe(0);
  expect(await client.counts()).toMatchObject({ succeeded: 1, queued: 3, running: 0 });
  expect(await client.workers()).toEqual([]);

  ledger.open("late");
  const heir = await site.workerProcess();
  expect(await Promise.all(runs.map(({ id }) => client.wait(id)))).toMatchObject([
    { attempts: 1, errors: [], output: { pid: leaving.pid } },
    { attempts: 1, errors: [], output: { pid: heir.pid } },
    { attempts: 1, errors: [], output: { pid: heir.pid } },
    { attempts: 1, errors: [], review: { reason: "outcome_unknown" } },
  ]);
  expect(ledger.lines("asked")).toHaveLength(4);
});

test("a cancel in any state gives one final state, no retry and no dead letter", async ({ site }) => {
  const { client, ledger } = site;
  await site.workerProcess();
  const states = await client.enqueueMany([
    { ...queryFor("read", { key: "queued" }), pool: "empty" },
    { ...queryFor("read", { key: "backoff", failsUntilAttempt: 2 }), backoffMs: 3_600_000 },
    queryFor("guarded", { key: "review" }),
    queryFor("write", { key: "tool", gate: "never" }),
    queryFor("write", { key: "model" }, "never"),
  ]);
  await expect
    .poll(() => client.counts())
    .toMatchObject({ queued: 1, retrying: 1, needs_review: 1, running: 2 });
  await Promise.all([reached(site, "asked", 4), reached(site, "started", 2)]);

  expect((await site.cli("runs", "cancel", states[3]?.id ?? "")).stdout).toContain("may have taken effect");
  const cancelled = await Promise.all(states.map(({ id }) => client.cancel(id)));
  await expect
    .poll(() => ledger.lines("aborted").map(({ key }) => key))
    .toEqual(expect.arrayContaining(["model", "tool"]));

  const atPickup = [];
  for (let n = 0; n < 40; n++) {
    const { id } = await client.enqueue(queryFor("write", { key: `pickup ${n}`, gate: "never" }));
    await sleep(n % 5);
    atPickup.push(await client.cancel(id));
  }
  await site.finish(queryFor("read", { key: "last" }));

  const all = [...cancelled, ...atPickup];
  expect(await Promise.all(all.map(({ id }) => client.get(id)))).toEqual(all);
  expect(await client.counts()).toEqual({
    queued: 0,
    running: 0,
    retrying: 0,
    needs_review: 0,
    succeeded: 1,
    failed: 0,
    cancelled: 45,
  });
  expect(await site.redis("EXISTS", "{errand}:due", "{errand}:leases", "{errand}:ready:empty")).toBe(0);
});

test("of twenty approvals at once one wins, and exactly its call runs, once", async ({ site }) => {
  const { client, ledger } = site;
  await Promise.all([site.workerProcess(), site.workerProcess()]);
  const { id } = await site.finish(queryFor("guarded", { key: "original" }));

  const outcomes = await Promise.allSettled(
    Array.from({ length: 20 }, (_, n) =>
      site.newClient().decide(id, { decision: "approve", input: { key: `by ${n}` } }),
    ),
  );
  const winner = outcomes.findIndex(({ status }) => status === "fulfilled");
  expect(outcomes.toSpliced(winner, 1)).toMatchObject(Array(19).fill({ reason: { code: "not_in_review" } }));
  expect(await client.wait(id)).toMatchObject({
    output: { key: `by ${winner}` },
    review: { input: { key: `by ${winner}` } },
  });
  expect(ledger.lines("started")).toMatchObject([{ key: `by ${winner}` }]);
  expect(ledger.lines("asked")).toHaveLength(1);
});
