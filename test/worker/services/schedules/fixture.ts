import { expect } from "vitest";
import type { Schedule } from "../../../../src/index.js";
import { Connection } from "../../../../src/shared/redis/connection.js";
import { TICK_QUEUE } from "../../../../src/shared/store/layout.js";
import { openQueue } from "../../../../src/shared/store/wake-ups.js";
import type { Site } from "../../../support/site.js";

/** Due only when a test makes it so. */
export const LEAP_DAYS = "0 0 29 2 *";

export async function tickQueue(site: Site) {
  const connection = new Connection(site.url, "wait");
  site.shutdown.add(() => connection.close());
  return openQueue(connection, TICK_QUEUE);
}

/** Makes the next tick of the only schedule due now. */
export async function bringForward(site: Site): Promise<void> {
  const queue = await tickQueue(site);
  await expect.poll(() => queue.getDelayedCount()).toBe(1);
  await queue.promoteJobs();
}

export async function onlySchedule(site: Site): Promise<Schedule> {
  const [schedule] = await site.client.listSchedules();
  if (!schedule) throw new Error("There is no schedule.");
  return schedule;
}

/** Resolves once the only schedule has made its run for that time. */
export function ranFor(site: Site, dueAt: string | undefined): Promise<void> {
  return expect.poll(async () => (await onlySchedule(site)).lastRun).toMatchObject({ dueAt });
}

export async function countRuns(site: Site): Promise<number> {
  return Number(await site.redis("ZCARD", "{errand}:runs"));
}
