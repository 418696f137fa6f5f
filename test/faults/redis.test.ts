import { setTimeout as sleep } from "node:timers/promises";
import { expect } from "vitest";
import { ROOT } from "../support/errand-process.js";
import { LEDGER_CONFIG, queryFor } from "../support/ledger.js";
import { DURABLE } from "../support/redis-server.js";
import { postJson, redisInfo, test } from "../support/site.js";

test("an evicting policy is named at start, and new runs are refused before anything is evicted", async ({
  site,
}) => {
  await site.ownRedis(["maxmemory 8mb", "maxmemory-policy allkeys-lru"]);
  const [worker, api] = [await site.workerProcess(), site.spawn(["serve", "--port", "0"])];
  await api.logged("API ready");
  for (const { log } of [worker, api])
    expect(log).toContainEqual(
      expect.objectContaining({ level: "warn", msg: expect.stringContaining("allkeys-lru") }),
    );

  const fill = async () => {
    while (true) await site.client.enqueue({ query: "x".repeat(50_000), pool: "empty" });
  };
  await expect(fill()).rejects.toMatchObject({ code: "redis_full", retryable: true });
  expect(await redisInfo(site, "evicted_keys")).toBe(0);
});

test("a full Redis is named at start and refuses new runs, while accepted runs finish", async ({ site }) => {
  const { ledger } = site;
  await site.ownRedis();
  const runs = await site.client.enqueueMany([
    queryFor("write", { key: "plain" }),
    queryFor("write", { key: "retried", failsUntilAttempt: 3 }),
    queryFor("guarded", { key: "reviewed" }),
  ]);
  await site.redis("CONFIG", "SET", "maxmemory", 100_000);
  await expect(site.redis("SET", "anything", "1")).rejects.toThrow("OOM");

  const worker = await site.workerProcess({ retentionBytes: 1e9 });
  expect(worker.log).toContainEqual(
    expect.objectContaining({ msg: expect.stringContaining("Redis is full") }),
  );
  const refusal = await postJson(`${await site.api()}/v1/runs`, { query: "one more" });
  expect([refusal.status, refusal.headers.get("retry-after")]).toEqual([503, "5"]);
  expect(await refusal.json()).toMatchObject({ code: "redis_full", retryable: true });

  await site.client.decide((await site.client.wait(runs[2]?.id ?? "")).id, { decision: "approve" });
  await expect.poll(() => site.client.counts()).toMatchObject({ succeeded: 3 });
  expect(ledger.lines("finished")).toHaveLength(3);
});

test("Redis is away for 20 s: producers fail meanwhile, workers resume, and one that is stopped exits", async ({
  site,
}) => {
  const redis = await site.ownRedis(DURABLE);
  const { client, ledger } = site;
  const leaving = await site.workerProcess({ concurrency: 1, graceMs: 1000 });
  const handedOn = await client.enqueue({
    ...queryFor("read", { key: "handed on", gate: "late" }),
    attempts: 1,
  });
  await expect.poll(() => ledger.lines("started").length).toBe(1);
  const staying = await site.workerProcess();
  const kept = await client.enqueue(queryFor("write", { key: "kept", gate: "soon" }));
  await expect.poll(() => ledger.lines("started").length).toBe(2);
  const api = await site.api();
  const waiting = client.wait(kept.id);
  await client.get(kept.id);

  await redis.kill();
  const outage = sleep(20_000);
  ledger.open("soon");
  const request = queryFor("write", { key: "resent" });
  const resend = () => postJson(`${api}/v1/runs`, request, { "idempotency-key": "k" });
  const [ofClient, ofHttp, ofCli, ofReady, ofLeaving] = await Promise.all([
    client.enqueue(request, { idempotencyKey: "k" }).catch((error) => error),
    resend(),
    site.cli("ask", "--config", LEDGER_CONFIG, "--idempotency-key", "k", request.query),
    fetch(`${api}/readyz`),
    leaving.stop(),
  ]);
  expect(ofClient).toMatchObject({ code: "redis_unavailable", retryable: true });
  expect([ofHttp.status, ofReady.status, ofLeaving.code]).toEqual([503, 503, 0]);
  expect(ofCli).toMatchObject({
    code: 4,
    stderr: expect.stringMatching(/^errand: Cannot use Redis at [^\n]*\n$/),
  });

  await outage;
  ledger.open("late");
  await redis.restart();
  expect(await waiting).toMatchObject({ status: "succeeded", attempts: 1, errors: [] });
  expect(await client.wait(handedOn.id)).toMatchObject({ attempts: 1, output: { pid: staying.pid } });
  const resent = await client.wait((await client.enqueue(request, { idempotencyKey: "k" })).id);
  expect(await (await resend()).json()).toEqual(resent);
  expect(
    ledger
      .lines("finished")
      .map(({ key }) => key)
      .sort(),
  ).toEqual(["handed on", "kept", "resent"]);

  const afterStart = staying.log.slice(staying.log.findIndex(({ msg }) => msg === "worker ready") + 1);
  expect(
    afterStart
      .map(({ msg }) => msg)
      .filter((msg) => msg !== "step")
      .sort(),
  ).toEqual(["Redis is down", "Redis is up again", "took a run back from a silent worker"]);
});

test("an enqueue whose reply never came makes one run when it is sent again", async ({ site }) => {
  const redis = await site.ownRedis();
  const enqueue = () => site.client.enqueue({ query: "once" }, { idempotencyKey: "k" });
  await site.client.enqueue({ query: "loads the script" });

  redis.signal("SIGSTOP");
  await expect(enqueue()).rejects.toMatchObject({ code: "redis_unavailable", retryable: true });
  redis.signal("SIGCONT");
  await expect.poll(() => site.client.counts()).toMatchObject({ queued: 2 });
  await enqueue();
  expect(await site.client.counts()).toMatchObject({ queued: 2 });
});

test("any idempotency key works over HTTP and in the client, and another body under it is a 422", async ({
  site,
}) => {
  const { url } = await site.spawn(["serve", "--port", "0"]).logged("API ready");
  await site.workerProcess();
  const keys = ["123", "a:b", "🧾 é", "k".repeat(200), "{other}"];

  for (const key of keys) {
    const headers = { "idempotency-key": Buffer.from(key).toString("latin1") };
    const bodies = [
      { call: { tool: "write", input: { key, pauseMs: 0 } } },
      { call: { input: { pauseMs: 0, key }, tool: "write" } },
    ];
    const replies = await Promise.all(
      bodies.map(async (body) => (await postJson(`${url}/v1/runs?wait=30`, body, headers)).json()),
    );
    const run = await site.client.enqueue(bodies[0] ?? {}, { idempotencyKey: key });
    expect([run.status, ...replies]).toEqual(["succeeded", run, run]);

    const clash = await postJson(`${url}/v1/runs`, { query: "another" }, headers);
    expect([clash.status, await clash.json()]).toMatchObject([422, { code: "idempotency_key_reused" }]);
    expect(
      (await site.client.enqueue({ query: "x", tenant: "other", pool: "empty" }, { idempotencyKey: key })).id,
    ).not.toBe(run.id);
  }
  expect(site.ledger.lines("started").map(({ key }) => key)).toEqual(keys);
});

test("a wait resolves from the stored run, when it comes late and when no announcement reaches it", async ({
  site,
}) => {
  await site.ownRedis(["user deaf on nopass ~* &* +@all -subscribe"]);
  await site.workerProcess();
  const { id } = await site.client.enqueue(queryFor("read", { key: "k", gate: "go" }));

  const deaf = site.newClient({ redis: site.url.replace("//", "//deaf:x@") });
  const waiting = deaf.wait(id);
  await expect.poll(() => site.redis("ACL", "LOG")).not.toEqual([]);
  site.ledger.open("go");
  expect((await waiting).status).toBe("succeeded");
  expect(await site.newClient().wait(id)).toEqual(await waiting);
});

test("under thousands of large results Redis's memory levels off, and only shared keys do not expire", async ({
  site,
}) => {
  await site.ownRedis();
  const { client } = site;
  const empty = await redisInfo(site, "used_memory");
  await site.workerProcess({ retentionBytes: 5e6, concurrency: 16, lockMs: 30_000 });

  // 40 MB of results in each round, against a budget of 5 MB.
  for (const round of [1, 2]) {
    const calls = Array.from({ length: 1000 }, (_, n) => ({
      call: { tool: "read", input: { key: `${round}-${n}`, bytes: 40_000 } },
    }));
    await client.enqueueMany(calls);
    await expect.poll(() => client.counts()).toMatchObject({ queued: 0, running: 0 });
    await expect.poll(async () => (await redisInfo(site, "used_memory")) - empty).toBeLessThan(10e6);
  }
  expect(site.ledger.lines("finished")).toHaveLength(2000);

  const lasting =
    "local kept = {} for _, key in ipairs(redis.call('KEYS', '*')) do if redis.call('PTTL', key) == -1 then kept[#kept + 1] = key end end return kept";
  const names = async () =>
    ((await site.redis("EVAL", lasting, 0)) as string[]).map((key) => key.replace("{errand}:", ""));
  const shared =
    /^(count|runs|kept|sizes|retention|labels|labelled|weights|tenants|tenant:default|kept:default|by-tool:read|workers|status:succeeded|bull:default:(id|meta|events|marker))$/;
  // Spare wake-ups outlast the runs for a moment.
  await expect.poll(async () => (await names()).filter((name) => !shared.test(name))).toEqual([]);
  expect(await site.redis("ZCARD", "{errand}:runs")).toBeLessThan(200);
  expect(await site.redis("XLEN", "{errand}:bull:default:events")).toBeLessThan(500);
});

test("a worker that is closed late in an outage lets its program end", async ({ site }) => {
  const redis = await site.ownRedis();
  const program = site.spawn([], { script: `${ROOT}test/faults/closing-worker.js` });
  await program.logged("worker ready");
  await expect.poll(() => redis.command("INFO", "clients")).toMatch(/blocked_clients:1/);
  await redis.kill();
  // Past the 6 s after which BullMQ gives up its blocking call and reconnects.
  await sleep(7500);
  expect(await program.stop("SIGUSR2")).toMatchObject({ code: 0, stderr: "" });
});
