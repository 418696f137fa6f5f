// `npm run test:upgrade`: the workers and the client of errand 1.0.0 itself, beside today's.
import { describe, expect } from "vitest";
import type { Client } from "../../src/index.js";
import { ROOT } from "../support/errand-process.js";
import { queryFor } from "../support/ledger.js";
import { type Site, test } from "../support/site.js";

const RELEASE = `${ROOT}.cache/release-1.0.0/`;

async function oldClient(site: Site): Promise<Client> {
  const client = (await import(`${RELEASE}dist/index.js`)).createClient({ redis: site.url });
  site.shutdown.add(() => client.close());
  return client;
}

async function oldWorker(site: Site, settings: object = {}) {
  const args = ["worker", "--config", `${RELEASE}test/support/ledger.config.ts`, "--metrics-port", "0"];
  const env = { LEDGER_SETTINGS: JSON.stringify({ lockMs: 1000, ...settings }) };
  const worker = site.spawn(args, { script: `${RELEASE}dist/cli/main.js`, env });
  await worker.logged("worker ready");
  return worker;
}

const call = (tool: string, key: string, more: object = {}) => ({ call: { tool, input: { key, ...more } } });
const idsOf = async (client: Client, filter: object) =>
  (await client.list({ ...filter, limit: 500 })).items.map(({ id }) => id);

describe.runIf(process.env.npm_lifecycle_event === "test:upgrade")("beside errand 1.0.0", () => {
  test("old and new clients and workers share runs, keys, reviews and dead letters", async ({ site }) => {
    const { ledger } = site;
    const clients = [await oldClient(site), site.client] as const;
    const workers = await Promise.all([oldWorker(site), site.workerProcess()]);
    const requests = Array.from({ length: 120 }, (_, index) => {
      const make =
        index % 4 < 2 ? call : (tool: string, key: string, more: object) => queryFor(tool, { key, ...more });
      const more = { failsUntilAttempt: index % 5 === 0 ? 2 : 0, pauseMs: 10, bytes: index === 7 ? 3e6 : 10 };
      return { ...make(index % 3 ? "write" : "guarded", String(index), more), attempts: index % 10 ? 3 : 1 };
    });

    const finish = async (request: (typeof requests)[number], index: number) => {
      const [one, other] = index % 2 ? clients : (clients.toReversed() as [Client, Client]);
      const options = { idempotencyKey: String(index) };
      const { id } = await one.enqueue(request, options);
      expect((await other.enqueue(request, options)).id).toBe(id);
      if ((await other.wait(id)).status === "needs_review") await other.decide(id, { decision: "approve" });
      if ((await one.wait(id)).status === "failed") await other.replay(id);
      await one.wait(id);
      // Today's view of a run has these three fields more.
      const { fingerprint, model, reviews, ...shared } = await clients[1].get(id);
      expect(shared).toEqual(await clients[0].get(id));
      expect(await other.data(id, 0)).toMatchObject({ key: String(index) });
    };
    await Promise.all(requests.map(finish));
    const finished = ledger.lines("finished");
    expect(finished.map(({ key }) => Number(key)).sort((left, right) => left - right)).toEqual([
      ...requests.keys(),
    ]);
    expect(new Set(finished.map(({ pid }) => pid))).toEqual(new Set(workers.map(({ pid }) => pid)));
  });

  test("a write that either kind of worker was killed in goes to review on the other", async ({ site }) => {
    const starts = [() => oldWorker(site), () => site.workerProcess(), () => oldWorker(site)];
    let doubtful: string | undefined;
    for (const [index, start] of starts.entries()) {
      const worker = await start();
      if (doubtful) expect((await site.client.wait(doubtful)).review?.reason).toBe("outcome_unknown");
      doubtful = (await site.client.enqueue(call("write", String(index), { killsWorker: true }))).id;
      await worker.ended;
    }
    expect(site.ledger.lines("started")).toHaveLength(3);
  });

  test("a run goes to the worker that has its tool, whichever is the old one", async ({ site }) => {
    const other = await site.workerProcess();
    await oldWorker(site);
    await expect.poll(() => site.redis("HGET", "{errand}:abilities:default", "kinds")).toContain("deaf");
    const statusesOf = async (tool: string) => {
      const runs = await site.client.enqueueMany(
        Array.from({ length: 40 }, (_, key) => call(tool, String(key))),
      );
      return new Set(await Promise.all(runs.map(async ({ id }) => (await site.client.wait(id)).status)));
    };
    expect(await statusesOf("deaf")).toEqual(new Set(["succeeded"]));
    await other.stop();
    await site.worker({ tools: [] });
    expect(await statusesOf("write")).toEqual(new Set(["succeeded"]));
  });

  test("filters find what the old release has made, changed and forgotten, during the deploy and after it", async ({
    site,
  }) => {
    const [old, { client }] = [await oldClient(site), site];
    const expectSame = async () => {
      for (const filter of [
        { tenant: "default" },
        { tool: "read" },
        { code: "unknown_tool" },
        { code: "cancelled" },
      ]) {
        const ids = await idsOf(old, filter);
        expect([filter, ids.length > 0, await idsOf(client, filter)]).toEqual([filter, true, ids]);
      }
    };
    const add = async () => {
      for (const sender of [old, client]) {
        await sender.run(queryFor("read", { key: "k" }));
        await sender.run(call("nobody's", "k"));
        await old.purge((await sender.run(call("nobody's", "k"))).id);
        await old.cancel((await sender.enqueue({ query: "Never", pool: "idle" })).id);
        await expectSame();
      }
    };
    const worker = await oldWorker(site);
    await add();
    await site.workerProcess();
    await add();
    await worker.stop();
    await expectSame();
    await add();

    const total = Number(await site.redis("ZCARD", "{errand}:runs"));
    await expect.poll(() => site.redis("HLEN", "{errand}:labels")).toBe(total);
    await expect.poll(() => site.redis("EXISTS", "{errand}:unfinished:default")).toBe(0);
    await expectSame();
  });
});
