// What is under stored/ was written by a release. It never changes: every later errand has to open it.
import { cpSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import type { Run } from "../../src/index.js";
import { statusSchema } from "../../src/shared/run.js";
import { readCalibration, scale } from "../../src/worker/calibration.js";
import { select } from "../history/fixture.js";
import { test } from "../support/site.js";
import { startReceiver } from "../webhooks/receiver.js";
import { type Image, restoreImage } from "./redis-image.js";
import { RECEIVER, storedConfig } from "./stored-config.js";
import { BATCH, INPUTS, LABEL, OUTPUTS } from "./stored-jobs.js";

const stored = (name: string) => join(import.meta.dirname, "stored", name);

test.for(["1", "1.2", "1.3", "1.4"])(
  "a Redis in format %s, with a run in every state, opens whole and finishes",
  async (format, { site }) => {
    const { origin, webhooks, all } = await startReceiver(site);
    const history = format === "1.4" ? join(site.directory, "history.db") : undefined;
    const text = readFileSync(stored(`format-${format}.json`), "utf8").replaceAll(RECEIVER, origin);
    const fixture: { keySecret: string; runs: [string, Run][]; image: Image } = JSON.parse(
      text,
      (key, value) => (key === "isWorkerAlive" ? undefined : value),
    );
    await restoreImage(site.url, fixture.image);
    // A delivery is given up after a week, and the recording is older.
    const [delivery = ""] = (await site.redis("ZRANGE", "{errand}:deliveries", 0, -1)) as string[];
    await site.redis("ZADD", "{errand}:deliveries", Date.now(), delivery);

    const { client } = site;
    const idOf = (name: string) => new Map(fixture.runs).get(name)?.id ?? expect.unreachable(name);
    expect(new Set(fixture.runs.map(([, { status }]) => status))).toEqual(new Set(statusSchema.options));
    for (const [, { waiting: _dependsOnWorkers, ...run }] of fixture.runs)
      expect(await client.get(run.id)).toMatchObject(run);
    expect(await client.data(idOf("succeeded"), 0)).toEqual({ text: "0123456789".repeat(200) });
    expect(await client.session("ada")).toMatchObject({
      exchanges: [{ query: "note milk" }],
      state: { last: "milk" },
    });
    expect(await client.examples()).toMatchObject([{ query: "guarded wrong", input: { key: "right" } }]);
    expect(await client.listSchedules()).toMatchObject([{ name: "often", timeZone: "Europe/Berlin" }]);
    const again = await client.enqueue(
      { query: "read large", tenant: "acme" },
      { idempotencyKey: "succeeded" },
    );
    expect(again.id).toBe(idOf("succeeded"));
    const headers = { authorization: `Bearer ${fixture.keySecret}` };
    expect((await (await fetch(`${await site.api()}/v1/runs`, { headers })).json()).items).toMatchObject([
      { id: again.id },
    ]);

    const done: string[] = [];
    const config = storedConfig(webhooks, (name, key) => void done.push(`${name} ${key}`));
    for (const pool of ["default", "night"]) await site.worker({ ...config, pool, history });
    await client.replay(idOf("failed"));
    for (const name of ["needs_review", "child"]) await client.decide(idOf(name), { decision: "approve" });
    expect((await client.wait(idOf("running a write"))).review?.reason).toBe("outcome_unknown");
    await client.decide(idOf("running a write"), { decision: "confirm" });
    if (format !== "1") {
      await client.decide(idOf("late"), { decision: "approve" });
      expect((await client.wait(idOf("late"))).output).toEqual({ receipt: 7 });
      expect(
        (await client.enqueue({ query: "write forgotten" }, { idempotencyKey: "forgotten" })).status,
      ).toBe("succeeded");
    }

    for (const [name, { id }] of fixture.runs)
      expect([name, (await client.wait(id)).status]).toEqual([
        name,
        name === "cancelled" ? name : "succeeded",
      ]);
    expect((await client.get(idOf("queued"))).answer).toMatch(/I am Ada.*Pay 12/s);
    await expect.poll(() => done).toContain("read tick");
    expect(done.filter((call) => call !== "read tick").sort()).toEqual([
      "guarded child",
      "guarded first",
      "read flaky",
      "read hangs",
      "read locked",
    ]);
    expect(await all()).toMatchObject([{ type: "run.cancelled", data: { id: idOf("cancelled") } }]);
    if (!history) return;
    const recorded = async () => (await select(history, "SELECT id FROM errand_runs")).flat();
    await expect.poll(recorded).toEqual(expect.arrayContaining(fixture.runs.map(([, { id }]) => id)));
  },
);

test("a batch's state in format 1 gives its results again, and runs nothing", async ({ site }) => {
  for (const name of ["batch.jsonl", "batch-1.csv.state"]) cpSync(stored(name), join(site.directory, name));
  await site.cli("batch", "batch.jsonl", "--out", "batch-1.csv");
  expect(readFileSync(join(site.directory, "batch-1.csv"), "utf8")).toBe(
    readFileSync(stored("batch-1.csv"), "utf8"),
  );
  expect((await site.client.list()).items).toEqual([]);
});

test("a job and a batch in format 2 give their results again, and the job takes its reviews", async ({
  site,
}) => {
  await restoreImage(site.url, JSON.parse(readFileSync(stored("format-1.3.json"), "utf8")).image);
  const own = (name: string) => join(site.directory, name);
  for (const [name, text] of Object.entries(INPUTS)) writeFileSync(own(name), text);
  for (const name of OUTPUTS.filter((name) => name !== "batch-2.csv")) cpSync(stored(name), own(name));
  await site.cli(...BATCH);
  expect(readFileSync(own("batch-2.csv"), "utf8")).toBe(readFileSync(stored("batch-2.csv"), "utf8"));

  const [held] = (await site.client.list({ status: "needs_review", inJob: true })).items;
  await site.client.decide(held?.id ?? "", { decision: "approve", input: { label: "delivery" } });
  expect((await site.cli(...LABEL)).code).toBe(3);
  expect(readFileSync(own("label-2.csv"), "utf8")).toBe(
    readFileSync(stored("label-2.csv"), "utf8").replace(/^9,hm,.*/m, "9,hm,delivery,,reviewed,person"),
  );
});

test("a calibration of version 1 scales as it did", async () => {
  expect(scale(0.9, await readCalibration(stored("calibration-1.json")))).toBeCloseTo(0.5246, 4);
});

test("a calibration of version 2 scales as it did", async () => {
  expect(scale(0.9, await readCalibration(stored("calibration-2.json")))).toBeCloseTo(0.8318, 4);
});
