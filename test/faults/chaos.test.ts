import { expect, test } from "vitest";
import { runChaos } from "../../bench/chaos/chaos.js";
import { KINDS } from "../history/fixture.js";

const PLAN = { seed: 1, maxMemoryBytes: 8 * 2 ** 20 };

test("under every kind of fault, on a Redis too small for them all, no run is lost and no write is done twice", async () => {
  const faults = { kill: 1, freeze: 1, deploy: 1, crash: 1, failover: 1 };
  const outcome = await runChaos({ ...PLAN, runs: 2000, faults, journal: true });
  expect(outcome).toMatchObject({ left: 0, lost: [], doubled: [] });
  expect(Math.min(outcome.reviews, outcome.forgotten)).toBeGreaterThan(0);
}, 240_000);

test.for(KINDS)(
  "a history in %s holds each run once, though its writer, its database and Redis are killed",
  { timeout: 240_000 },
  async (history) => {
    const faults = { writer: 2, database: 1, crash: 1 };
    const outcome = await runChaos({
      ...PLAN,
      maxMemoryBytes: 16 * 2 ** 20,
      runs: 800,
      faults,
      journal: true,
      history,
    });
    expect(outcome).toMatchObject({ left: 0, lost: [], doubled: [], misrecorded: [] });
  },
);

test("with the journal turned off, the same check finds writes that were done twice", async () => {
  const outcome = await runChaos({ ...PLAN, runs: 800, faults: { kill: 4 }, journal: false });
  expect(outcome.doubled.length).toBeGreaterThan(0);
}, 150_000);
