import { ErrandError, type Failure } from "../errors.js";
import type { RunStatus } from "../run.js";
import type { CheckedRequest, RunRequest } from "./request.js";

export interface NewSchedule {
  /** Up to 64 letters, digits, `_`, `-` or `.`. */
  name: string;
  /** Minute, hour, day, month and weekday, such as `30 2 * * *`. A sixth field in front is the second. */
  cron: string;
  /** An IANA name such as `Europe/Berlin`. By default, that of this machine. */
  timeZone?: string | undefined;
  /** What each of its runs asks. */
  request: RunRequest;
}

export interface Timing {
  cron: string;
  timeZone: string;
}

export interface Schedule extends Timing {
  name: string;
  request: CheckedRequest;
  /** The next three. The first is in the past while no worker is alive to act on it. */
  nextTimes: string[];
  /** The latest run that it made. That has no `status` once it is no longer kept. */
  lastRun?: { id: string; dueAt: string; status?: RunStatus };
  /** Why no run was made for a later time than that. */
  missed?: { dueAt: string; error: Failure };
}

export function invalidSchedule(problem: string): ErrandError {
  return new ErrandError("invalid_request", `The schedule is not valid: ${problem}.`);
}
