import type { Schedule } from "../../shared/run/schedule.js";
import { formatTable } from "./table.js";
import { printable } from "./text.js";

/** As the clocks of the schedule's zone show it, with seconds only where they are not 0. */
export function formatTimeIn({ timeZone }: Schedule, time: string): string {
  // Swedish writes dates as ISO 8601 does.
  return new Date(time).toLocaleString("sv-SE", { timeZone }).replace(/:00$/, "");
}

/** A table, and under it why any run could not be made. */
export function formatSchedules(schedules: Schedule[]): string[] {
  const rows = schedules.map((schedule) => {
    const {
      name,
      cron,
      timeZone,
      nextTimes: [next = ""],
      lastRun,
      request,
    } = schedule;
    const overdue = Date.parse(next) < Date.now() ? " (due)" : "";
    const last = lastRun ? `${lastRun.id} ${lastRun.status ?? "(no longer kept)"}` : "";
    return [
      name,
      cron,
      timeZone,
      formatTimeIn(schedule, next) + overdue,
      last,
      request.query ?? request.call?.tool,
    ];
  });
  const misses = schedules.flatMap((schedule) => {
    const { name, missed } = schedule;
    return missed
      ? [
          printable(
            `${name} made no run for ${formatTimeIn(schedule, missed.dueAt)}. ${missed.error.message}`,
          ),
        ]
      : [];
  });
  return [...formatTable(["name", "cron", "time zone", "next", "last run", "request"], rows), ...misses];
}
