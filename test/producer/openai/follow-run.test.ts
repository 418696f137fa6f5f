import { expect, vi } from "vitest";
import type { RunRequest } from "../../../src/index.js";
import { followRun } from "../../../src/producer/openai/follow-run.js";
import { NO_USAGE } from "../../../src/shared/run/step.js";
import type { Model } from "../../../src/worker/index.js";
import { type Site, test } from "../../support/site.js";
import { gate } from "../../support/spy-tool.js";

const PATIENCE_MS = 120;

async function follow(site: Site, more: RunRequest = {}, onText = () => {}) {
  const run = await site.client.enqueue({ query: "Hi", chat: {}, ...more });
  return followRun(site.client, run, new AbortController().signal, onText, PATIENCE_MS);
}

const writingUntil = (passed: Promise<void>): Model => ({
  name: "slow",
  async generate({ onText }) {
    onText?.("One");
    await passed;
    return { value: "One", usage: NO_USAGE };
  },
});

test("with no worker a run is given up, and a client is told to try again unless it is an agent's", async ({
  site,
}) => {
  await expect(follow(site)).rejects.toMatchObject({ code: "no_worker", retryable: true });
  await expect(follow(site, { agent: "clerk" })).rejects.toMatchObject({
    code: "no_worker",
    retryable: false,
  });
  expect(await site.client.counts()).toMatchObject({ cancelled: 2 });
});

test("a slow answer is waited for, also if its worker is out of sight for a moment", async ({ site }) => {
  const finished = gate();
  await site.worker({ tools: [], model: writingUntil(finished.passed) });
  const run = await site.client.enqueue({ query: "Hi", chat: {} });
  const workers = vi.spyOn(site.client, "workers").mockResolvedValueOnce([]);
  const following = followRun(site.client, run, new AbortController().signal, () => {}, 1200);
  await expect.poll(() => workers.mock.calls.length).toBeGreaterThan(7);
  finished.open();
  expect((await following).run.answer).toBe("One");
});

test("a run is given up when the last worker is lost in mid-answer", async ({ site }) => {
  await site.worker({ tools: [], model: writingUntil(gate().passed) });
  const lose = () => void vi.spyOn(site.client, "workers").mockResolvedValue([]);
  await expect(follow(site, {}, lose)).rejects.toMatchObject({
    code: "no_worker",
    message: expect.stringContaining("was lost"),
  });
  expect(await site.client.counts()).toMatchObject({ cancelled: 1 });
});

test("a run is given up when Redis stays away", async ({ site }) => {
  const redis = await site.ownRedis();
  await site.worker({ tools: [], model: writingUntil(gate().passed) });
  await expect(follow(site, {}, () => void redis.stop())).rejects.toMatchObject({
    code: "redis_unavailable",
  });
});
