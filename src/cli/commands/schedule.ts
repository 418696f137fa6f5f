import { Command, Option } from "commander";
import { checkSchedule } from "../../producer/client/new-schedule.js";
import { clientOptionsSchema } from "../../producer/client.js";
import { DEFAULT_POOL, invalidRequest, type RunRequest } from "../../shared/run/request.js";
import type { Schedule } from "../../shared/run/schedule.js";
import { commandGroup, jsonObject, type ReadFlags, readFlags, withFlags } from "../flags.js";
import { formatTable } from "../print/table.js";
import { indent, notice, print, printable, printJson } from "../print/text.js";
import type { Scope } from "../scope.js";

interface AddFlags extends ReadFlags {
  cron: string;
  timeZone?: string;
  request?: RunRequest;
}

export function scheduleCommand(scope: Scope): Command {
  const add = withFlags(new Command("add"), readFlags(), [
    new Option("--cron <fields>", "minute, hour, day, month and weekday, in quotes").makeOptionMandatory(),
    new Option("--time-zone <name>", "such as Europe/Berlin (default: this machine's)"),
    new Option(
      "--request <json>",
      'a whole request, such as {"call": {"tool": "sync"}}, or the fields beside the question',
    ).argParser(jsonObject),
  ])
    .description("add a schedule, or replace the one of that name")
    .argument("<name>", "the schedule's name")
    .argument("[question...]", "what each run asks")
    .action((name: string, words: string[], flags: AddFlags) => addSchedule(scope, name, words, flags));

  const list = withFlags(new Command("list"), readFlags())
    .description("list the schedules, with the next time and the last run of each")
    .action(async (flags: ReadFlags) => {
      const items = await (await scope.client(flags)).listSchedules();
      if (flags.json) printJson({ items });
      else if (items.length === 0) print("There are no schedules. `errand schedule add` makes one.");
      else print(...formatSchedules(items));
    });

  const remove = withFlags(new Command("remove"), readFlags())
    .description("remove a schedule; the runs that it has made go on")
    .argument("<name>", "the schedule's name")
    .action(async (name: string, flags: ReadFlags) => {
      await (await scope.client(flags)).removeSchedule(name);
      if (flags.json) printJson({ count: 1 });
      else print(`Removed ${printable(name)}.`);
    });

  return commandGroup("schedule", "add, list and remove requests that run at set times", [
    [add, 'errand schedule add stock --cron "30 2 * * *" --time-zone Europe/Berlin "what is out of stock?"'],
    [list, "errand schedule list --json"],
    [remove, "errand schedule remove stock"],
  ]);
}

async function addSchedule(scope: Scope, name: string, words: string[], flags: AddFlags): Promise<void> {
  const { cron, timeZone, request: fields } = flags;
  if (words.length === 0 && !fields)
    throw invalidRequest("give a question, or a whole request with --request");
  if (words.length > 0 && fields?.query !== undefined)
    throw invalidRequest('give either a question or a "query" in --request');
  const request = words.length > 0 ? { query: words.join(" "), ...fields } : { ...fields };
  const sent = { name, cron, timeZone, request };
  // Before a Redis is started for it.
  await checkSchedule(sent, clientOptionsSchema.parse({}));

  const client = await scope.client(flags, { mayCreate: true });
  const schedule = await client.addSchedule(sent);
  if (flags.json) return printJson(schedule);
  const times = schedule.nextTimes.map((time) => indent(formatTimeIn(schedule, time)));
  print(`Scheduled ${name}. Its next times, in ${schedule.timeZone}:`, ...times);
  const { pool = DEFAULT_POOL } = schedule.request;
  if (!(await client.workers()).some((worker) => worker.pool === pool))
    notice(
      `It runs only while a worker of the pool "${pool}" does: start one with \`errand dev\` or \`errand worker\`.`,
    );
}

/** As the clocks of the schedule's zone show it, with seconds only where they are not 0. */
function formatTimeIn({ timeZone }: Schedule, time: string): string {
  // Swedish writes dates as ISO 8601 does.
  return new Date(time).toLocaleString("sv-SE", { timeZone }).replace(/:00$/, "");
}

/** A table, and under it why any run could not be made. */
function formatSchedules(schedules: Schedule[]): string[] {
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
