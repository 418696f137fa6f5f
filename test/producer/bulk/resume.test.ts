import { spawn } from "node:child_process";
import { join } from "node:path";
import { expect } from "vitest";
import type { Client } from "../../../src/index.js";
import { Sender } from "../../../src/producer/bulk/sender.js";
import { BatchState, type OpenRow } from "../../../src/producer/bulk/state.js";
import { ROOT } from "../../support/errand-process.js";
import { LEDGER_CONFIG } from "../../support/ledger.js";
import { DURABLE } from "../../support/redis-server.js";
import { type Site, test } from "../../support/site.js";
import {
  BATCH,
  echo,
  echoWorker,
  parseResults,
  pipeTo,
  read,
  resultsIn,
  write,
  writeRows,
} from "./fixture.js";

const numbered = (count: number) => Array.from({ length: count }, (_, index) => `row ${index}`);

/** As their expiry does. */
async function forgetSucceeded(site: Site): Promise<void> {
  const ids = (await site.redis("ZRANGE", "{errand}:status:succeeded", 0, -1)) as string[];
  await site.redis("DEL", ...ids.map((id) => `{errand}:run:${id}`));
}

test("after a kill in mid-line and a Ctrl-C, nothing runs twice, though Redis has forgotten it all", async ({
  site,
}) => {
  const { calls, release } = await echoWorker(site);
  const texts = numbered(300).with(20, "hold");
  writeRows(site, texts.map(echo));
  const killed = site.spawn(BATCH);
  await expect.poll(() => calls.length > 40 && resultsIn(site).length).toBe(20);
  await killed.stop("SIGKILL");
  write(site, "out.jsonl", read(site, "out.jsonl").slice(0, -30));

  const stopped = site.spawn(BATCH);
  await expect.poll(() => calls.length).toBe(300);
  expect(await site.cli(...BATCH)).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("Another errand command"),
  });
  expect(await stopped.stop("SIGINT")).toMatchObject({
    code: 130,
    stderr: expect.stringContaining("299 of 300"),
  });

  await forgetSucceeded(site);
  release();
  expect(await site.cli(...BATCH)).toMatchObject({ code: 0 });
  expect(resultsIn(site).map(({ line, output }) => [line, output])).toEqual(
    texts.map((text, at) => [at + 1, text]),
  );
  expect(calls.toSorted()).toEqual(texts.toSorted());
});

test("a run that ended and was forgotten while the batch was down is reported, and not run again", async ({
  site,
}) => {
  const { calls, release } = await echoWorker(site);
  writeRows(site, [echo("hold")]);
  const killed = site.spawn(BATCH);
  await expect.poll(() => calls).toEqual(["hold"]);
  await killed.stop("SIGKILL");
  release();
  await expect.poll(() => site.client.counts()).toMatchObject({ succeeded: 1 });
  await forgetSucceeded(site);

  expect(await site.cli(...BATCH)).toMatchObject({ code: 1 });
  expect([resultsIn(site), calls]).toMatchObject([[{ error: { code: "outcome_unknown" } }], ["hold"]]);
});

test("a result outlasts other tenants' until its batch has collected it, and then goes like any", async ({
  site,
}) => {
  const { calls, release } = await echoWorker(site, { retentionBytes: 1 });
  writeRows(site, [echo("hold")]);
  const killed = site.spawn(BATCH);
  await expect.poll(() => calls).toEqual(["hold"]);
  await killed.stop("SIGKILL");
  release();
  await expect.poll(() => site.client.counts()).toMatchObject({ succeeded: 1 });
  await site.finish({ ...echo("later"), tenant: "other" });
  await expect.poll(async () => (await site.client.list({ tenant: "other" })).items).toEqual([]);

  expect(await site.cli(...BATCH)).toMatchObject({ code: 0 });
  expect(resultsIn(site)).toMatchObject([{ output: "hold" }]);
  await expect.poll(() => site.client.counts()).toMatchObject({ succeeded: 0 });
  expect(await site.redis("KEYS", "{errand}:spent:*")).toEqual([]);
});

/** Sends a row as a batch does that dies on the way, and gives what its next start does about that. */
async function cutOffSending(site: Site, { isStored }: { isStored: boolean }) {
  const state = new BatchState(join(site.directory, "state"));
  site.shutdown.add(() => state.close({ isKept: false }));
  async function* rows() {
    yield { line: 1, kept: {}, request: JSON.stringify(echo("a")) };
  }
  await state.create({ id: "b", identity: {}, format: "jsonl", createdAt: "" }, rows());
  const dying = site.newClient();
  dying.enqueueMany = async (...sent) => {
    if (isStored) await site.client.enqueueMany(...sent);
    throw new Error("killed");
  };
  const senderOn = (client: Client) =>
    new Sender(
      state,
      client,
      ({ request }) => JSON.parse(request),
      () => undefined,
    );
  await expect(senderOn(dying).send(state.openRows(0, 1) as [OpenRow])).rejects.toThrow("killed");
  return { id: state.openRows(0, 1)[0]?.id ?? "", recover: () => senderOn(site.client).recover() };
}

test("a first sending that never reached Redis is repeated, whatever others sent since", async ({ site }) => {
  const { id, recover } = await cutOffSending(site, { isStored: false });
  await site.client.enqueue(echo("of another"));
  await recover();
  expect(await site.client.get(id)).toMatchObject({ status: "queued" });
});

test.for<[string, (site: Site, id: string) => Promise<unknown>]>([
  ["purged", (site, id) => site.client.purge(id)],
  ["expired", (site, id) => site.redis("DEL", `{errand}:run:${id}`)],
  ["lost with all other data", (site) => site.redis("FLUSHDB")],
])("a sending that was cut off is not repeated once its run was %s", async ([, forget], { site }) => {
  const { id, recover } = await cutOffSending(site, { isStored: true });
  const worker = await site.worker({ tools: [] });
  expect(await site.client.wait(id)).toMatchObject({ status: "failed" });
  await worker.close();
  await forget(site, id);
  await recover();
  await expect(site.client.get(id)).rejects.toMatchObject({ code: "not_found" });
});

test("SIGTERM ends a batch whose reader has stalled", async ({ site }) => {
  await echoWorker(site);
  writeRows(site, [echo("x".repeat(500_000))]);
  const args = [`${ROOT}dist/cli/main.js`, "batch", "in.jsonl", "--redis", site.url];
  const batch = spawn(process.execPath, args, { cwd: site.directory });
  site.shutdown.add(() => batch.kill("SIGKILL"));
  await new Promise((resolve) => batch.stdout.once("readable", resolve).on("readable", () => {}));
  batch.kill("SIGTERM");
  await expect.poll(() => batch.exitCode, { timeout: 15_000 }).toBe(130);
});

test("a batch goes on by itself after Redis was killed", async ({ site }) => {
  const redis = await site.ownRedis(DURABLE);
  const { calls, release } = await echoWorker(site);
  const texts = numbered(60).map((text, index) => (index < 10 ? text : `hold ${text}`));
  writeRows(site, texts.map(echo));
  const batch = site.spawn(BATCH);
  await expect.poll(() => calls.length).toBe(14);
  await redis.kill();
  release();
  await redis.restart();

  expect(await batch.ended).toMatchObject({ code: 0 });
  expect(resultsIn(site).map(({ output }) => output)).toEqual(texts);
  expect(calls).toHaveLength(60);
});

test("killed with its own worker, a batch loses no row and repeats no write", async ({ site }) => {
  await site.redis("HSET", "{errand}:retention", "finishedMs", 9e9, "deadMs", 9e9, "sessionMs", 9e9);
  const keys = numbered(12);
  const rows = keys.map((key, index) => ({
    call: { tool: "write", input: { key, killsWorker: index === 3 } },
  }));
  writeRows(site, rows);
  const env = { LEDGER_SETTINGS: JSON.stringify({ lockMs: 1000 }) };
  const batch = () => site.spawn([...BATCH, "--config", LEDGER_CONFIG, "--concurrency", "1"], { env }).ended;
  expect(await batch()).toMatchObject({ code: null });
  expect(await batch()).toMatchObject({ code: 3 });

  const { review } = resultsIn(site)[3] ?? {};
  expect(review).toMatchObject({ reason: "outcome_unknown" });
  await site.client.decide(review?.runId ?? "", { decision: "confirm" });
  expect(await batch()).toMatchObject({ code: 0 });
  expect(resultsIn(site)).toMatchObject(
    keys.map((key) => ({ status: "succeeded", call: { input: { key } } })),
  );
  expect(
    site.ledger
      .lines("started")
      .map(({ key }) => key)
      .toSorted(),
  ).toEqual(keys.toSorted());
  expect(await site.redis("HGET", "{errand}:retention", "finishedMs")).toBe("9000000000");
  expect(await site.redis("KEYS", "{errand}:bull:*")).toEqual([]);
});

test("a batch waits for its first worker, and for the next when that one is gone", async ({ site }) => {
  const texts = numbered(50).with(0, "hold");
  const batch = pipeTo(site, texts.join("\n"));
  const waits = () => batch.stderr().match(/has no worker/g)?.length;
  await expect.poll(waits).toBe(1);
  expect(await site.client.counts()).toMatchObject({ queued: 0 });

  const first = await echoWorker(site, { concurrency: 1, graceMs: 5000 });
  await expect.poll(() => first.calls).toEqual(["hold"]);
  const closed = first.worker.close();
  first.release();
  await closed;
  await expect.poll(waits).toBe(2);
  expect((await site.client.counts()).queued).toBeLessThan(20);

  const second = await echoWorker(site);
  const { code, stdout } = await batch.ended;
  expect([code, parseResults(stdout).map(({ output }) => output)]).toEqual([0, texts]);
  expect([...first.calls, ...second.calls].toSorted()).toEqual(texts.toSorted());
});
