import type { JobSchedulerJson, Queue } from "bullmq";
import { ErrandError, type Failure } from "../errors.js";
import type { Connection } from "../redis/connection.js";
import { invalidSchedule, type Schedule, type Timing } from "../run/schedule.js";
import type { RunStatus } from "../run.js";
import { FORMAT, runKey, SCHEDULERS_KEY, scheduleKey, TICK_QUEUE } from "./layout.js";
import * as lua from "./lua/schedules.js";
import type { EncodedRequest } from "./new-run.js";
import { Scripts } from "./scripts.js";
import { openQueue } from "./wake-ups.js";

/** What each of a schedule's jobs carries. */
export interface TickData extends EncodedRequest {
  format: number;
  /** Those of the client which added the schedule. */
  maxWaiting: number;
  maxWaitingPerTenant?: number | undefined;
  submittedBy?: string | undefined;
}

/** How soon a tick that could not become a run is tried again. */
export const TICK_RETRY_MS = 1000;
const MAX_SCHEDULES = 1000;
const TIMES_SHOWN = 3;

const TICK_OPTIONS = {
  // The worker decides when to stop trying.
  attempts: 2 ** 31 - 1,
  backoff: { type: "fixed", delay: TICK_RETRY_MS },
  stackTraceLimit: 1,
  removeOnComplete: true,
  removeOnFail: true,
};

// Imported late, since it is slow to load and most clients have no use for it.
const loadCron = () => import("../run/cron.js");
const toTime = (timeMs: number | string) => new Date(Number(timeMs)).toISOString();

/** A schedule is a BullMQ job scheduler that holds the request, so that one write adds or replaces all of it. */
export class ScheduleStore {
  readonly #scripts: Scripts<keyof typeof lua>;
  #queue: Promise<Queue> | undefined;

  constructor(private readonly connection: Connection) {
    this.#scripts = new Scripts(connection, lua);
  }

  async put(name: string, { cron, timeZone }: Timing, tick: Omit<TickData, "format">): Promise<Schedule> {
    const data: TickData = { format: FORMAT, ...tick };
    const scheduler = await this.#use(async (queue) => {
      const old = await queue.getJobScheduler(name);
      // Replacing it would drop a tick that is due, as when a deployment adds it while the workers are down.
      if (
        old?.pattern === cron &&
        old.tz === timeZone &&
        JSON.stringify(old.template?.data) === JSON.stringify(data)
      )
        return old;
      if (!old && (await queue.getJobSchedulersCount()) >= MAX_SCHEDULES)
        throw invalidSchedule(`there are ${MAX_SCHEDULES} already, which is the limit, so remove one first`);
      const repeat = { pattern: cron, tz: timeZone };
      const job = await queue.upsertJobScheduler(name, repeat, { data, opts: TICK_OPTIONS });
      return { key: name, name, ...repeat, next: job.opts.prevMillis, template: { data } };
    });
    return this.#view(scheduler);
  }

  /** By name. Those in a newer format are left out. */
  async list(): Promise<Schedule[]> {
    const schedulers = await this.#use((queue) => queue.getJobSchedulers());
    const known = schedulers.filter(({ template }) => template?.data?.format <= FORMAT);
    const schedules = await Promise.all(known.map((scheduler) => this.#view(scheduler)));
    return schedules.sort((left, right) => left.name.localeCompare(right.name));
  }

  async remove(name: string): Promise<void> {
    const wasThere = await this.#use((queue) => queue.removeJobScheduler(name));
    await this.connection.use((redis) => redis.del(scheduleKey(name)));
    if (wasThere) return;
    const message = `There is no schedule ${JSON.stringify(name.slice(0, 80))}: \`errand schedule list\` shows those that there are.`;
    throw new ErrandError("not_found", message);
  }

  /** When its next tick is due, or nothing if it was removed. */
  async nextDueMs(name: string): Promise<number | undefined> {
    const score = await this.connection.use((redis) => redis.zscore(SCHEDULERS_KEY, name));
    return score === null ? undefined : Number(score);
  }

  /** Takes the id of the run that a tick became, or why it became none. */
  async noteTick(name: string, dueMs: number, outcome: string | Failure): Promise<void> {
    const rest = typeof outcome === "string" ? [outcome] : ["", JSON.stringify(outcome)];
    await this.#scripts.run("noteTick", [name, dueMs, ...rest]);
  }

  async readOutcomes(name: string): Promise<Pick<Schedule, "lastRun" | "missed">> {
    const {
      run: id,
      runDueMs = 0,
      error,
      missedDueMs = 0,
    } = await this.connection.use((redis) => redis.hgetall(scheduleKey(name)));
    const status = id && (await this.connection.use((redis) => redis.hget(runKey(id), "status")));
    const isMissed = error && Number(missedDueMs) > Number(runDueMs);
    return {
      ...(id && { lastRun: { id, dueAt: toTime(runDueMs), ...(status && { status: status as RunStatus }) } }),
      ...(isMissed && { missed: { dueAt: toTime(missedDueMs), error: JSON.parse(error) } }),
    };
  }

  async #view({
    key: name,
    pattern: cron = "",
    tz: timeZone = "",
    next = 0,
    template,
  }: JobSchedulerJson): Promise<Schedule> {
    const { nextTime } = await loadCron();
    const times = [next];
    while (times.length < TIMES_SHOWN)
      times.push(nextTime({ cron, timeZone }, Math.max(...times, Date.now())));
    const request = JSON.parse(template?.data.requestJson);
    return {
      name,
      cron,
      timeZone,
      request,
      nextTimes: times.map(toTime),
      ...(await this.readOutcomes(name)),
    };
  }

  #use<Value>(commands: (queue: Queue) => Promise<Value>): Promise<Value> {
    return this.connection.use(async () => {
      const { repeatStrategy } = await loadCron();
      this.#queue ??= openQueue(this.connection, TICK_QUEUE, { repeatStrategy });
      return commands(await this.#queue);
    });
  }
}
