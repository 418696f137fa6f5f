import { existsSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import Sqlite from "better-sqlite3";
import { describe, expect } from "vitest";
import { hasServer, PASSWORD } from "../support/database-server.js";
import { LEDGER_CONFIG } from "../support/ledger.js";
import { bearer, postJson, test } from "../support/site.js";
import {
  FORGETFUL,
  historyPlaces,
  idsOf,
  KINDS,
  planOf,
  select,
  shop,
  untilRecorded,
  untilRedisForgets,
} from "./fixture.js";

const { server, placeFor } = historyPlaces();

describe.for(KINDS)("in %s", (kind) => {
  test("a run that Redis has forgotten reads as it did, with its events, its large data and its attachments", async ({
    site,
  }) => {
    const history = await placeFor(site, kind);
    await site.worker({ ...shop().config, ...FORGETFUL, history, maxInlineRows: 5 });
    const client = site.newClient({ history });
    const odd = "NUL \0, half \ud83d, quote ' and ?";
    const large = await client.run({
      call: { tool: "look", input: { rows: 50, text: odd } },
      tenant: "a\0b",
      metadata: { odd },
    });
    const attached = await client.run({
      query: "look here",
      attachments: [{ name: "a.txt", text: "Pay 12" }],
    });
    const failed = await client.run({ call: { tool: "pay", input: { fails: true } } });
    await untilRedisForgets(site, large.id, attached.id, failed.id);

    for (const run of [large, attached, failed]) expect(await client.wait(run.id)).toEqual(run);
    expect(await client.data(large.id, 0)).toMatchObject({ rows: { length: 50 } });
    const types = [];
    for await (const { type } of client.stream(large.id, { after: 1 })) types.push(type);
    expect(types).toEqual(["call", "started", "executing", "result", "succeeded"]);
    expect(await idsOf(client, { tenant: "a\0b" })).toEqual([large.id]);
    const api = await site.api({ history });
    expect(await (await fetch(`${api}/v1/runs/${attached.id}/attachments/0`)).text()).toBe("Pay 12");

    await expect(client.cancel(large.id)).rejects.toMatchObject({ code: "already_finished" });
    await expect(client.decide(large.id, { decision: "approve" })).rejects.toMatchObject({
      code: "not_in_review",
    });
    await expect(client.replay(failed.id)).rejects.toThrow("only the history keeps it");
    await expect(client.get("no\0such")).rejects.toMatchObject({ code: "not_found" });
    expect((await (await fetch(`${api}/v1/dead-letters`)).json()).items).toEqual([]);
  });

  test("a person's own SQL finds who approved each step", async ({ site }) => {
    const history = await placeFor(site, kind);
    await site.worker({ ...shop().config, history });
    const client = site.newClient({ history, submittedBy: "ada" });
    const { id } = await client.run(planOf(["refund", { text: "one" }], ["refund", { text: "two" }]));
    await client.decide(id, { decision: "approve" }, { decidedBy: "bo" });
    await client.wait(id);
    await client.decide(id, { decision: "approve", input: { text: "three" } }, { decidedBy: "cy" });
    await client.wait(id);
    await untilRecorded(client);

    const page = readFileSync(new URL("../../docs/operations/history.md", import.meta.url), "utf8");
    const rows = await select(history, /```sql\n(.*?)```/s.exec(page)?.[1] ?? "");
    expect(rows.map(([, ...cells]) => cells)).toEqual([
      ["ada", "bo", '{"text":"one"}'],
      ["ada", "cy", '{"text":"three"}'],
    ]);
  });

  test("a dead letter that is replayed is listed by its present state, and kept once", async ({ site }) => {
    const history = await placeFor(site, kind);
    const { config } = shop();
    const first = await site.worker({ ...config, tools: [], history });
    const client = site.newClient({ history });
    const { id } = await client.run({ call: { tool: "pay", input: { text: "Zoë" } } });
    await untilRecorded(client);
    await first.close();

    await client.replay(id);
    expect(await idsOf(client, { status: "failed", q: "zoe" })).toEqual([]);
    expect((await client.list({ q: "zoe" })).items).toMatchObject([{ id, status: "queued" }]);
    await site.worker({ ...config, history });
    await client.wait(id);
    await untilRecorded(client);
    expect(await select(history, "SELECT id, status FROM errand_runs")).toEqual([[id, "succeeded"]]);
    expect(await idsOf(client, { code: "unknown_tool" })).toEqual([]);
  });

  test("a run goes once its own retention has passed", async ({ site }) => {
    const history = await placeFor(site, kind);
    await site.worker({
      ...shop().config,
      ...FORGETFUL,
      history,
      historyRetentionMs: 1500,
      maxInlineRows: 1,
    });
    const client = site.newClient({ history });
    const { id } = await client.run({ call: { tool: "look", input: { rows: 2 } } });
    await expect.poll(() => client.get(id).catch(({ code }) => code)).toBe("not_found");
    for (const table of ["runs", "terms", "data"])
      expect(await select(history, `SELECT * FROM errand_${table}`)).toEqual([]);
  });

  test("a newer format is refused, and left as it is", async ({ site }) => {
    const history = await placeFor(site, kind);
    await (await site.worker({ history })).close();
    await select(history, "UPDATE errand_meta SET value = '99' WHERE name = 'format'");
    await expect(site.worker({ history })).rejects.toThrow(/format 99.*upgrade errand/);
  });
});

test("without being asked for, no history is kept and runs expire", async ({ site }) => {
  await site.worker({ ...shop().config, retentionMs: 300 });
  const { id } = await site.finish({ query: "look" });
  await untilRedisForgets(site, id);
  await expect(site.client.get(id)).rejects.toMatchObject({ code: "not_found" });
  expect(await site.redis("KEYS", "*history*")).toEqual([]);
});

test("a history takes the runs that finished before it, and other processes find it unasked", async ({
  site,
}) => {
  const { config } = shop();
  await site.worker(config);
  const earlier = await site.finish({ query: "look early" });
  const history = await placeFor(site, "sqlite");
  await (await site.worker({ ...config, history })).close();
  const later = await site.finish({ query: "look late" });
  await expect
    .poll(() => select(history, "SELECT id FROM errand_runs ORDER BY position"))
    .toEqual([[earlier.id], [later.id]]);
  expect(statSync(history).mode & 0o777).toBe(0o600);

  await untilRecorded(site.client);
  expect(await site.redis("PTTL", `{errand}:run:${earlier.id}`)).toBeGreaterThan(6 * 86_400_000);
  await site.redis("DEL", `{errand}:run:${earlier.id}`);
  expect(JSON.parse((await site.cli("runs", "show", earlier.id, "--json")).stdout)).toEqual(earlier);
});

test("after Redis was emptied, old runs and new ones are one list, also under the same idempotency key", async ({
  site,
}) => {
  const history = await placeFor(site, "sqlite");
  const ids = [];
  for (const text of ["old", "new"]) {
    await site.redis("FLUSHDB");
    const worker = await site.worker({ ...shop().config, history });
    for (const idempotencyKey of ["same", text])
      ids.unshift((await site.client.run({ query: `look ${text}` }, { idempotencyKey })).id);
    await worker.close();
  }
  expect(await idsOf(site.client, {}, 1)).toEqual(ids);
  expect(await select(history, "SELECT count(*), count(DISTINCT id) FROM errand_runs")).toEqual([["4", "3"]]);
});

test("a key sees only its own tenant's runs in the history", async ({ site }) => {
  const history = await placeFor(site, "sqlite");
  await site.worker({ ...shop().config, ...FORGETFUL, history });
  const [own, other] = [
    await site.finish({ query: "look", tenant: "a" }),
    await site.finish({ query: "look", tenant: "b" }),
  ];
  await untilRedisForgets(site, own.id, other.id);
  const [headers, api] = [await bearer(site, { name: "a", role: "admin", tenant: "a" }), await site.api()];

  for (const path of ["", "/events", "/steps/0/data"]) {
    const statuses = [own, other].map(
      async ({ id }) => (await fetch(`${api}/v1/runs/${id}${path}`, { headers })).status,
    );
    expect(await Promise.all(statuses)).toEqual([200, 404]);
  }
  expect((await (await fetch(`${api}/v1/runs?q=look`, { headers })).json()).items).toMatchObject([
    { id: own.id },
  ]);
  expect((await postJson(`${api}/v1/runs/${other.id}/mark`, { verdict: "right" }, headers)).status).toBe(404);
  expect(await (await postJson(`${api}/v1/runs/delete`, {}, headers)).json()).toEqual({
    count: 1,
    unfinished: 0,
  });
  expect(await idsOf(site.client, {})).toEqual([other.id]);
});

test("a file that is deleted under its writer is made again from what Redis has", async ({ site }) => {
  const history = await placeFor(site, "sqlite");
  await site.worker({ ...shop().config, history });
  await site.finish({ query: "look" });
  await untilRecorded(site.client);
  for (const ending of ["", "-wal", "-shm"]) rmSync(history + ending, { force: true });
  await site.finish({ query: "look again" });
  await expect
    .poll(async () => existsSync(history) && select(history, "SELECT count(*) FROM errand_runs"))
    .toEqual([["2"]]);
});

test("a place that cannot work stops a worker at its start, and nothing is turned on or changed", async ({
  site,
}) => {
  const path = (name: string) => join(site.directory, name);
  writeFileSync(path("notes.txt"), "Not a database, though long enough to be one. ".repeat(20));
  new Sqlite(path("shop.db")).exec("CREATE TABLE orders (id)").close();
  const before = readFileSync(path("shop.db"));
  for (const [history, reason] of [
    [path("notes.txt"), "not a database"],
    [path("shop.db"), "a database of something else"],
    [path("missing/history.db"), "its folder does not exist"],
    ["mysql://user:secret@127.0.0.1/runs", "starts with postgres://"],
  ])
    await expect(site.worker({ history })).rejects.toMatchObject({
      code: "invalid_config",
      message: expect.stringContaining(reason ?? ""),
    });
  expect(readFileSync(path("shop.db"))).toEqual(before);
  expect(await site.redis("KEYS", "*history*")).toEqual([]);
});

test("a Redis keeps one history, until it is turned off", async ({ site }) => {
  const [first, second] = [join(site.directory, "first.db"), join(site.directory, "second.db")];
  await (await site.worker({ history: first })).close();
  await expect(site.worker({ history: second })).rejects.toThrow(`this Redis keeps another, in ${first}`);
  expect(existsSync(second)).toBe(false);

  const { id } = await site.client.cancel((await site.client.enqueue({ query: "look" })).id);
  expect(await site.redis("PTTL", `{errand}:run:${id}`)).toBe(-1);
  expect((await site.cli("history", "show")).stdout).toContain(`${first}. It lacks 1 finished run.`);
  expect((await site.cli("history", "off")).stdout).toContain("never got 1 finished run");
  expect(await site.redis("PTTL", `{errand}:run:${id}`)).toBeGreaterThan(0);
  await site.worker({ history: second });
  await expect.poll(() => select(second, "SELECT id FROM errand_runs")).toEqual([[id]]);
});

test("a copy of a history is refused, and one that was moved is found in its new place", async ({ site }) => {
  const [first, second] = [join(site.directory, "first.db"), join(site.directory, "second.db")];
  const worker = await site.worker({ ...shop().config, ...FORGETFUL, history: first });
  const { id } = await site.finish({ query: "look" });
  await untilRedisForgets(site, id);
  await worker.close();
  await select(first, `VACUUM INTO '${second}'`);
  await expect(site.worker({ history: second })).rejects.toThrow("this Redis keeps another");

  rmSync(first);
  await site.worker({ history: second });
  expect((await site.newClient().get(id)).status).toBe("succeeded");
});

test("taking the runs from before it leaves room for new ones, and loses none that is purged meanwhile", async ({
  site,
}) => {
  const history = await placeFor(site, "sqlite");
  const early = await site.worker(shop().config);
  const runs = await site.client.enqueueMany(Array.from({ length: 12 }, () => ({ query: "look" })));
  const dead = await site.finish({ call: { tool: "look", input: { fails: true } } });
  for (const { id } of runs) await site.client.wait(id);
  await early.close();

  await site.worker({ ...shop().config, history, maxHistoryBacklog: 10 });
  await site.client.purge(dead.id);
  await expect
    .poll(async () => {
      await site.client.enqueue({ query: "look later", delayMs: 60_000 });
      return select(history, "SELECT count(*) FROM errand_runs");
    })
    .toEqual([["13"]]);
});

test("a run that cannot be read holds up no other", async ({ site }) => {
  const history = await placeFor(site, "sqlite");
  await (await site.worker({ history })).close();
  const [broken, whole] = await site.client.enqueueMany([{ query: "look" }, { query: "look" }]);
  for (const run of [broken, whole]) await site.client.cancel(run?.id ?? "");
  await site.redis("HSET", `{errand}:run:${broken?.id}`, "request", "{");
  await site.worker({ history });
  await expect.poll(() => select(history, "SELECT id FROM errand_runs")).toEqual([[whole?.id]]);
  await expect.poll(async () => (await site.client.stats()).history?.backlog).toBe(1);
});

test.runIf(hasServer("postgres"))(
  "while the database is down, runs go on and Redis forgets none, until the backlog is too large",
  async ({ site }) => {
    const history = await placeFor(site, "postgres");
    await (await server()).kill();
    const env = {
      ERRAND_HISTORY: history,
      LEDGER_SETTINGS: JSON.stringify({ ...FORGETFUL, retentionBytes: 1, maxHistoryBacklog: 3 }),
    };
    const worker = site.spawn(["worker", "--config", LEDGER_CONFIG, "--metrics-port", "0"], { env });
    await worker.logged("worker ready");
    const client = site.newClient({ history });
    const ids = [];
    for (const tool of ["read", "write", "unknown"])
      ids.unshift((await client.run({ call: { tool, input: { key: tool } } })).id);
    await client.purge(ids[0] ?? "");
    await expect(client.replay(ids[0] ?? "")).rejects.toMatchObject({ code: "not_dead" });
    await expect(client.enqueue({ query: "one more" })).rejects.toMatchObject({
      code: "queue_full",
      retryable: true,
    });
    await sleep(1200);

    const { items, warnings } = await client.list();
    expect([items.map(({ id }) => id), warnings]).toEqual([
      ids,
      [expect.stringContaining("Cannot use the history")],
    ]);
    await expect(client.get("older")).rejects.toMatchObject({ code: "history_unavailable", retryable: true });
    await expect(client.deleteRuns({})).rejects.toMatchObject({ code: "history_unavailable" });
    const stored = JSON.stringify(await site.redis("HGETALL", "{errand}:history"));

    await (await server()).restart();
    await untilRedisForgets(site, ...ids);
    expect(await idsOf(client, {})).toEqual(ids);
    await worker.logged("history is back");
    expect(worker.log.filter(({ msg }) => msg === "history is away")).toHaveLength(1);
    const unnamed = await site.cli("runs", "list");
    expect(unnamed.stderr).toContain("it wants a password");
    for (const text of [stored, JSON.stringify([worker.log, warnings]), unnamed.stderr])
      for (const secret of [PASSWORD, encodeURIComponent(PASSWORD)]) expect(text).not.toContain(secret);
  },
);
