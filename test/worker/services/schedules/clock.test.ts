import { afterEach, expect, vi } from "vitest";
import { nextTime } from "../../../../src/shared/run/cron.js";
import { type Site, test } from "../../../support/site.js";
import { callTo, spyTool } from "../../../support/spy-tool.js";
import { countRuns, onlySchedule, ranFor } from "./fixture.js";

const [MINUTE_MS, HOUR_MS, DAY_MS] = [60_000, 3_600_000, 86_400_000];
const toTime = (timeMs: number) => new Date(timeMs).toISOString();

afterEach(() => void vi.useRealTimers());

/** BullMQ goes by the clock of its process, and looks at that when it is woken. */
async function setClock(site: Site, timeMs: number): Promise<void> {
  vi.setSystemTime(timeMs);
  await site.redis("ZADD", "{errand}:bull:+schedules:marker", 0, 0);
}

/** A zone, a daily time, when the clocks change, and that time on the day before, the day itself and the day after. */
const CHANGES = [
  ["America/New_York", "30 2", "2027-03-14T07:00Z", ["03-13T07:30", "03-14T07:30", "03-15T06:30"]],
  ["America/New_York", "30 1", "2027-03-14T07:00Z", ["03-13T06:30", "03-14T06:30", "03-15T05:30"]],
  ["America/New_York", "30 1", "2027-11-07T06:00Z", ["11-06T05:30", "11-07T05:30", "11-08T06:30"]],
  ["America/New_York", "30 2", "2027-11-07T06:00Z", ["11-06T06:30", "11-07T07:30", "11-08T07:30"]],
  ["Europe/Berlin", "30 2", "2027-03-28T01:00Z", ["03-27T01:30", "03-28T01:30", "03-29T00:30"]],
  ["Europe/Berlin", "30 2", "2027-10-31T01:00Z", ["10-30T00:30", "10-31T00:30", "11-01T01:30"]],
  ["Europe/London", "30 1", "2027-03-28T01:00Z", ["03-27T01:30", "03-28T01:30", "03-29T00:30"]],
  ["Europe/London", "30 1", "2027-10-31T01:00Z", ["10-30T00:30", "10-31T00:30", "11-01T01:30"]],
  ["Australia/Sydney", "30 2", "2027-04-03T16:00Z", ["04-02T15:30", "04-03T15:30", "04-04T16:30"]],
  ["Australia/Sydney", "30 2", "2027-10-02T16:00Z", ["10-01T16:30", "10-02T16:30", "10-03T15:30"]],
  // By half an hour, and at midnight.
  ["Australia/Lord_Howe", "30 1", "2027-04-03T15:00Z", ["04-02T14:30", "04-03T14:30", "04-04T15:00"]],
  ["Australia/Lord_Howe", "15 2", "2027-10-02T15:30Z", ["10-01T15:45", "10-02T15:45", "10-03T15:15"]],
  ["America/Santiago", "30 23", "2027-04-04T03:00Z", ["04-03T02:30", "04-04T02:30", "04-05T03:30"]],
  ["America/Santiago", "0 0", "2027-09-05T04:00Z", ["09-04T04:00", "09-05T04:00", "09-06T03:00"]],
] as const;
const cases = CHANGES.map(([timeZone, time, change, times]) => ({
  timing: { cron: `${time} * * *`, timeZone },
  changeMs: Date.parse(change),
  timesMs: times.map((day) => Date.parse(`2027-${day}Z`)) as [number, number, number],
}));

test("a daily schedule that meets a change of the clocks runs once that day, also if a worker is late", async ({
  site,
}) => {
  const { client } = site;
  await site.worker({ tools: [spyTool("echo")] });
  for (const { timing, changeMs, timesMs } of cases) {
    const [before, during, after] = timesMs;
    const runsBefore = await countRuns(site);
    vi.setSystemTime(before - HOUR_MS);
    const name = `daily-${runsBefore}`;
    const added = await client.addSchedule({ name, ...timing, request: callTo("echo") });
    expect(added.nextTimes, timing.timeZone).toEqual(timesMs.map(toTime));

    // Where it can be, a tick is taken just after the change: within the repeated hour, or before the skipped time.
    const lateMs = changeMs + MINUTE_MS;
    const ticks = [
      [before, lateMs < during ? lateMs : before],
      [during, Math.max(during, lateMs)],
      [after, after],
    ] as const;
    for (const [index, [dueMs, takenAtMs]] of ticks.entries()) {
      expect((await onlySchedule(site)).nextTimes[0], timing.timeZone).toBe(toTime(dueMs));
      await setClock(site, takenAtMs + 1);
      await ranFor(site, toTime(dueMs));
      expect(await countRuns(site)).toBe(runsBefore + index + 1);
    }
    await client.removeSchedule(name);
  }
});

test("a schedule that is added again within the repeated hour does not run a second time", async ({
  site,
}) => {
  vi.setSystemTime("2027-11-07T06:10Z");
  const timing = { cron: "30 1 * * *", timeZone: "America/New_York" };
  const { nextTimes } = await site.client.addSchedule({ name: "daily", ...timing, request: callTo("echo") });
  expect(nextTimes[0]).toBe("2027-11-08T06:30:00.000Z");
});

test("the next time is the same from any moment around a change", () => {
  for (const { timing, changeMs, timesMs } of cases) {
    for (let fromMs = changeMs - 4 * HOUR_MS; fromMs < changeMs + 4 * HOUR_MS; fromMs += 10 * MINUTE_MS)
      expect(nextTime(timing, fromMs), `${timing.timeZone} ${toTime(fromMs)}`).toBe(
        timesMs.find((timeMs) => timeMs > fromMs),
      );
  }
});

test("a schedule for every hour keeps its pace through a change", () => {
  for (const { timing, changeMs } of cases) {
    for (let fromMs = changeMs - 2 * HOUR_MS; fromMs < changeMs + 2 * HOUR_MS; fromMs += 15 * MINUTE_MS)
      expect(nextTime({ ...timing, cron: "*/15 * * * *" }, fromMs), timing.timeZone).toBe(
        fromMs + 15 * MINUTE_MS,
      );
  }
});

test("a month without workers leaves one run, even if the same schedule is added again meanwhile", async ({
  site,
}) => {
  const startMs = Date.parse("2027-01-01T00:10Z");
  const hourly = { name: "hourly", cron: "0 * * * *", timeZone: "UTC", request: callTo("echo") };
  vi.setSystemTime(startMs);
  await site.client.addSchedule(hourly);
  vi.setSystemTime(startMs + 31 * DAY_MS);
  await site.client.addSchedule(hourly);

  await site.worker({ tools: [spyTool("echo")] });
  await ranFor(site, "2027-01-01T01:00:00.000Z");
  expect((await onlySchedule(site)).nextTimes[0]).toBe("2027-02-01T01:00:00.000Z");
  expect(await countRuns(site)).toBe(1);
});

test("a tick that the queue still has no room for when the next is due gives way to that one", async ({
  site,
}) => {
  const blocker = await site.client.enqueue({ query: "waits", pool: "nobody" });
  vi.setSystemTime("2027-01-01T00:10Z");
  const hourly = { name: "hourly", cron: "0 * * * *", timeZone: "UTC", request: callTo("echo") };
  await site.newClient({ maxWaiting: 1 }).addSchedule(hourly);
  await site.worker({ tools: [spyTool("echo")] });
  await setClock(site, Date.parse("2027-01-01T01:59:59.500Z"));
  await expect.poll(async () => (await onlySchedule(site)).missed?.error.code).toBe("queue_full");
  await expect.poll(() => site.redis("LLEN", "{errand}:bull:+schedules:active")).toBe(0);
  expect(await site.redis("ZCARD", "{errand}:bull:+schedules:delayed")).toBe(1);

  await site.client.cancel(blocker.id);
  await setClock(site, Date.parse("2027-01-01T02:00:05Z"));
  await ranFor(site, "2027-01-01T02:00:00.000Z");
  expect(await countRuns(site)).toBe(2);
});
