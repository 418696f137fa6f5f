// Apart from schedule.ts, so that a client loads the parser only when it adds or lists a schedule.
import { type CronExpression, CronExpressionParser } from "cron-parser";
import { LRUCache } from "lru-cache";
import { messageOf } from "../errors.js";
import { invalidSchedule, type Timing } from "./schedule.js";

const HOUR_MS = 3_600_000;
/** No change of the clocks is larger. */
const MAX_SHIFT_MS = 3 * HOUR_MS;
const DAY_MS = 24 * HOUR_MS;

const formats = new LRUCache<string, Intl.DateTimeFormat>({
  max: 100,
  memoMethod: (timeZone) => new Intl.DateTimeFormat("en-US", { timeZone, timeZoneName: "longOffset" }),
});

/**
 * The first time after `afterMs` that a schedule is due. A time that the clocks skip comes as much later as they
 * moved. One that they repeat counts once, unless the schedule is for every hour.
 *
 * cron-parser gets only clock readings, as if they were UTC. Given the zone, it names a repeated time again when
 * asked from within the repeated hour, and leaves out a skipped one when asked just after the change.
 */
export function nextTime({ cron, timeZone }: Timing, afterMs: number): number {
  const parse = (reading: number) =>
    CronExpressionParser.parse(cron, { tz: "UTC", currentDate: new Date(reading), hashSeed: cron });
  const offset = offsetAt(timeZone, afterMs);
  const readings = parse(afterMs + offset);
  const isForEveryHour = readings.fields.hour.values.length === 24;
  const nextTimesOf = (expression: CronExpression) =>
    timesWhenClocksRead(timeZone, expression.next().getTime())
      .slice(0, isForEveryHour ? 2 : 1)
      .filter((time) => time > afterMs);

  const times: number[] = [];
  while (times.length === 0) times.push(...nextTimesOf(readings));
  // Around a change, the next time may belong to a reading that the clocks have already passed.
  for (const nearby of [afterMs - MAX_SHIFT_MS, afterMs + MAX_SHIFT_MS]) {
    const other = offsetAt(timeZone, nearby);
    if (other !== offset) times.push(...nextTimesOf(parse(afterMs + other)));
  }
  return Math.min(...times);
}

/** How BullMQ's job schedulers are to find their next time, both when one is added and after each tick. */
export function repeatStrategy(
  afterMs: number,
  { pattern = "", tz = "" }: { pattern?: string; tz?: string },
): number {
  return nextTime({ cron: pattern, timeZone: tz }, afterMs);
}

/** Throws `invalid_request` unless a schedule with this timing would ever be due. */
export function checkTiming(timing: Timing): void {
  const { cron, timeZone } = timing;
  try {
    formats.memo(timeZone);
  } catch {
    throw invalidSchedule(
      `there is no time zone ${JSON.stringify(timeZone)}: give a name such as "Europe/Berlin" or "UTC"`,
    );
  }
  const refuse = (problem: string) =>
    invalidSchedule(
      `the cron ${JSON.stringify(cron)} ${problem}: give minute, hour, day, month and weekday, such as "30 2 * * *" for 02:30 each day`,
    );
  // cron-parser would fill in the first fields, and run "30 2" every minute.
  if (!/^(@\w+|\S+(\s+\S+){4,5})$/.test(cron)) throw refuse("does not have five fields");
  try {
    nextTime(timing, Date.now());
  } catch (error) {
    const reason = messageOf(error);
    throw refuse(/loop limit|explicit day/.test(reason) ? "is never due" : `cannot be read (${reason})`);
  }
}

/** In order. Two where the clocks repeat the reading, and where they skip it, when it would have come. */
function timesWhenClocksRead(timeZone: string, reading: number): number[] {
  const [before, after] = [offsetAt(timeZone, reading - DAY_MS), offsetAt(timeZone, reading + DAY_MS)];
  const offsets = [...new Set([before, after])].filter(
    (offset) => offsetAt(timeZone, reading - offset) === offset,
  );
  return (offsets.length > 0 ? offsets : [before]).map((offset) => reading - offset);
}

function offsetAt(timeZone: string, timeMs: number): number {
  const [, sign, hours = 0, minutes = 0] =
    /GMT([+-])(\d+):(\d+)/.exec(formats.memo(timeZone).format(timeMs)) ?? [];
  return (sign === "-" ? -1 : 1) * (Number(hours) * HOUR_MS + Number(minutes) * 60_000);
}
