import { execFileSync } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { parse } from "csv-parse/sync";
import { describe, expect } from "vitest";
import { parsePlace } from "../../src/shared/history/place.js";
import { toRows } from "../../src/shared/history/rows.js";
import { RunHistory } from "../../src/shared/history/run-history.js";
import { agent } from "../../src/worker/index.js";
import { takeImage } from "../release/redis-image.js";
import { queryFor } from "../support/ledger.js";
import { test } from "../support/site.js";
import {
  FORGETFUL,
  historyPlaces,
  idsOf,
  KINDS,
  select,
  shop,
  untilRecorded,
  untilRedisForgets,
} from "./fixture.js";

const { placeFor } = historyPlaces();
const agents = [
  agent({ name: "clerk", description: "Does the work", tools: ["look"] }),
  agent({ name: "chief", tools: ["clerk"] }),
];

describe.for(KINDS)("in %s", (kind) => {
  test("a deleted run leaves no word behind, in Redis or in the history, and a slow writer cannot bring it back", async ({
    site,
  }) => {
    const history = await placeFor(site, kind);
    const config = { ...shop().config, agents, history, maxInlineRows: 1 };
    const client = site.newClient({ history });
    const forgetful = await site.worker({ ...config, ...FORGETFUL });
    const old = await client.run({ call: { tool: "look", input: { text: "Quetzal", rows: 3 } } });
    await untilRedisForgets(site, old.id);
    await forgetful.close();

    await site.worker(config);
    for (const query of ['look "first}" \ud83d', "look Quetzal", "look last"])
      await client.run({ query, session: "talk" });
    await client.run({ agent: "chief", query: "clerk look Quetzal" });
    const taught = await client.run({ query: "refund Quetzal" });
    await client.decide(taught.id, { decision: "approve" });
    await client.wait(taught.id);
    await untilRecorded(client);
    const slow = await RunHistory.open(parsePlace(history), false);
    site.shutdown.add(() => slow.close());
    const record = (await slow.read(old.id)) ?? expect.unreachable();
    expect(await client.examples()).toHaveLength(1);

    expect(await client.deleteRuns({ q: "quetzal" }, { deletedBy: "ada" })).toEqual({
      count: 5,
      unfinished: 0,
    });
    await slow.put([toRows({ record, version: Date.now() + 1000 })]);
    await expect(client.get(old.id)).rejects.toMatchObject({ code: "not_found" });
    expect(await idsOf(client, {})).toHaveLength(2);
    expect((await client.session("talk")).exchanges.map(({ query }) => query)).toEqual([
      'look "first}" \ud83d',
      "look last",
    ]);
    expect(await select(history, "SELECT erased_by, count(*) FROM errand_erased GROUP BY erased_by")).toEqual(
      [["ada", "5"]],
    );

    const tables = ["runs", "reviews", "data", "terms"].map((name) =>
      select(history, `SELECT * FROM errand_${name}`),
    );
    const left = JSON.stringify([await takeImage(site.url), await Promise.all(tables)]);
    expect(left).toContain("look last");
    expect(left).not.toMatch(/quetzal/i);
    // Another process reads the bytes, since closing a file drops this one's locks on it.
    if (kind === "sqlite")
      expect(execFileSync("cat", [history, `${history}-wal`], { encoding: "latin1" })).not.toMatch(
        /quetzal/i,
      );
  });
});

test("the command deletes only what it is told to, leaves unfinished runs, and a resend repeats no write", async ({
  site,
}) => {
  const { config, done } = shop();
  await site.worker(config);
  const paid = await site.client.run({ query: "pay rent" }, { idempotencyKey: "rent" });
  const [open, other] = [await site.finish({ query: "refund rent" }), await site.finish({ query: "look" })];
  for (const words of [[], ["--tenant", ""], [paid.id, "--all"]])
    expect((await site.cli("runs", "delete", ...words)).code).toBe(2);
  expect((await site.cli("runs", "delete", open.id)).code).toBe(1);

  const { stdout, stderr } = await site.cli("runs", "delete", "-q", "rent");
  expect([stdout, stderr]).toEqual(["Deleted 1 run.\n", expect.stringContaining("Left 1 unfinished run")]);
  expect(await idsOf(site.client, {})).toEqual([other.id, open.id]);
  expect((await site.client.run({ query: "pay rent" }, { idempotencyKey: "rent" })).id).toBe(paid.id);
  expect(done).toEqual(["pay rent", "look "]);
});

test("an export has every run that matches from both places, and its text stays text in a spreadsheet", async ({
  site,
}) => {
  await site.worker({ ...shop().config, ...FORGETFUL, history: await placeFor(site, "sqlite") });
  const query = '=cmd|"/c calc"!A1; "é"\nnext';
  const odd = await site.client.run(
    { query, tenant: "acme", metadata: { order: 12 } },
    { submittedBy: "@ada" },
  );
  const many = await site.client.enqueueMany(Array(300).fill({ call: { tool: "look" }, tenant: "acme" }));
  await site.finish({ query: "look", tenant: "other" });
  await untilRedisForgets(site, odd.id, ...many.map(({ id }) => id));
  const open = await site.finish({ query: "refund 12", tenant: "acme" });

  expect((await site.cli("runs", "export", "--tenant", "acme", "--out", "runs.csv")).stdout).toBe(
    "Wrote 302 runs to runs.csv.\n",
  );
  const rows: Record<string, string>[] = parse(readFileSync(join(site.directory, "runs.csv")), {
    columns: true,
    bom: true,
  });
  expect(rows.map(({ id }) => id)).toEqual([odd, ...many, open].map(({ id }) => id).reverse());
  expect(rows.at(-1)).toMatchObject({ query: `'${query}`, submitted_by: "'@ada", metadata: '{"order":12}' });

  const { events, ...run } = JSON.parse((await site.cli("runs", "export", "--submitted-by", "@ada")).stdout);
  expect([run, events.at(-1).type]).toEqual([odd, odd.status]);
  expect((await site.cli("runs", "export", "--out", "runs.txt")).code).toBe(2);
  expect((await site.cli("runs", "export", "--out", "lost.csv", "--history", "elsewhere.db")).code).toBe(4);
  expect(existsSync(join(site.directory, "lost.csv"))).toBe(false);
});

test("an export misses no run that moves to the history while it is read", async ({ site }) => {
  const history = await placeFor(site, "sqlite");
  await (await site.worker({ history })).close();
  const runs = await site.client.enqueueMany(Array.from({ length: 1200 }, () => ({ query: "look needle" })));
  await Promise.all(runs.map(({ id }) => site.client.cancel(id)));

  const ids: string[] = [];
  for await (const { id } of site.client.finished.export({ q: "needle" })) {
    if (ids.push(id) > 1) continue;
    await site.worker({ history });
    await untilRecorded(site.client);
  }
  expect(ids).toEqual(runs.map(({ id }) => id).toReversed());
});

test("a turn that is under way does not bring a deleted one back to its session", async ({ site }) => {
  const { client, ledger } = site;
  await site.workerProcess();
  await site.finish({ ...queryFor("read", { key: "secret" }), session: "s" });
  const next = await client.enqueue({ ...queryFor("read", { key: "next" }, "model"), session: "s" });
  await expect.poll(() => ledger.lines("asked").some(({ key }) => key === "next")).toBe(true);
  await client.deleteRuns({ q: "secret" });
  ledger.open("model");
  await client.wait(next.id);
  expect((await client.session("s")).exchanges.map(({ runId }) => runId)).toEqual([next.id]);
});
