import { z } from "zod";
import { describeIssues } from "../../shared/errors.js";
import type { RunRequest } from "../../shared/run/request.js";
import { invalidSchedule, type NewSchedule } from "../../shared/run/schedule.js";
import { toNewRun } from "./new-run.js";
import type { ClientSettings } from "./options.js";

const newScheduleSchema = z.strictObject({
  name: z.string().regex(/^[\w.-]{1,64}$/, {
    error: ({ input }) =>
      `use 1 to 64 letters, digits, _, - or ., and not ${JSON.stringify(String(input).slice(0, 80))}`,
  }),
  cron: z.string().trim().max(200),
  timeZone: z.string().max(64).default(localTimeZone),
  request: z.custom<RunRequest>((request) => request !== undefined, "is required"),
});

/** Where `TZ` is empty or names no zone, the machine's clock shows UTC. */
function localTimeZone(): string {
  const { timeZone = "UTC" } = Intl.DateTimeFormat().resolvedOptions();
  return timeZone === "Etc/Unknown" ? "UTC" : timeZone;
}

/** Checks a schedule and its request, and prepares them for the store. */
export async function checkSchedule(sent: NewSchedule, settings: ClientSettings) {
  const { data, error } = newScheduleSchema.safeParse(sent);
  if (error) throw invalidSchedule(describeIssues(error));
  const { name, request, ...timing } = data;
  // Imported late, since it is slow to load.
  (await import("../../shared/run/cron.js")).checkTiming(timing);
  const { requestJson, attachmentsJson } = toNewRun(request, {}, settings);
  const { maxWaiting, maxWaitingPerTenant, submittedBy } = settings;
  return {
    name,
    timing,
    tick: { requestJson, attachmentsJson, maxWaiting, maxWaitingPerTenant, submittedBy },
  };
}
