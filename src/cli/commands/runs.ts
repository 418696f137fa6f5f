import { Argument, Command, Option } from "commander";
import type { Client } from "../../producer/client.js";
import { type Mark, verdictSchema } from "../../shared/run/mark.js";
import { invalidRequest } from "../../shared/run/request.js";
import { correctedCall } from "../../shared/run/review-view.js";
import type { Paging, Run, RunFilter, RunPage } from "../../shared/run.js";
import { EXIT_CODE } from "../exit-code.js";
import { EXPORT_FORMATS, type ExportFlags, exportRuns } from "../export-runs.js";
import { filterOf, runFilterFlags, selectionOf } from "../filter-flags.js";
import {
  type ByFlags,
  byFlag,
  commandGroup,
  jsonObject,
  type ReadFlags,
  readFlags,
  systemUser,
  wholeNumber,
  withFlags,
} from "../flags.js";
import { formatPage, formatRun } from "../print/run.js";
import { counted, print, printJson, warn } from "../print/text.js";
import type { Scope } from "../scope.js";

interface Listing {
  description: string;
  filters: Option[];
  read(client: Client, options: RunFilter & Paging): Promise<RunPage>;
  empty: string;
  detail: [heading: string, of: (run: Run) => unknown];
}

type MarkFlags = ReadFlags & ByFlags & { tool?: string; input?: Record<string, unknown>; comment?: string };

export function runsCommand(scope: Scope): Command {
  const list = listCommand(scope, {
    description: "list or search runs, newest first",
    filters: runFilterFlags(),
    read: (client, options) => client.list(options),
    empty: "There are no such runs.",
    detail: ["request", askedOf],
  });
  const cancel = runCommand(scope, "cancel", "cancel a run that is not final", (client, id) =>
    client.cancel(id),
  );
  return commandGroup("runs", "find, show, cancel, mark, export and delete runs", [
    [list, 'errand runs list -q "refund müller" --since 30d'],
    [showCommand(scope), "errand runs show ID"],
    [cancel, "errand runs cancel ID"],
    [markCommand(scope), `errand runs mark ID wrong --tool refund --input '{"orderId": 12}'`],
    [exportCommand(scope), "errand runs export --called refund --out refunds.csv"],
    [deleteCommand(scope), "errand runs delete --tenant acme --until 2025-01-01"],
  ]);
}

function markCommand(scope: Scope): Command {
  const command = new Command("mark")
    .description("say that a finished run was right or wrong, which runs nothing")
    .argument("<id>", "the run's id")
    .addArgument(new Argument("<verdict>").choices(verdictSchema.options));
  return withFlags(command, readFlags(), [
    new Option("--tool <name>", "the right tool, or none (default, with --input: the one that was called)"),
    new Option("--input <json>", "the right input").argParser(jsonObject),
    new Option("--comment <text>", "kept with the mark"),
    byFlag("marks"),
  ]).action(async (id: string, verdict: Mark["verdict"], flags: MarkFlags) => {
    const { input, comment, by = systemUser() } = flags;
    const client = await scope.client(flags);
    const tool = flags.tool ?? (input && (await client.get(id)).steps[0]?.call.tool);
    if (input && tool === undefined) throw invalidRequest("the run made no call, so give --tool too");
    const call = tool === undefined ? undefined : { tool, input };
    printRun(await client.mark(id, { verdict, call, comment }, { markedBy: by }), flags);
  });
}

function exportCommand(scope: Scope): Command {
  const command = new Command("export").description("write every run that matches, newest first");
  return withFlags(command, readFlags(), runFilterFlags(), [
    new Option("--out <file>", "a .csv or .jsonl file (default: the standard output)"),
    new Option(
      "--format <name>",
      "cases are the marked runs, for errand eval (default: by --out, or jsonl)",
    ).choices(EXPORT_FORMATS),
  ]).action(async (flags: ReadFlags & RunFilter & ExportFlags) => {
    scope.prepareForBulk();
    await exportRuns(await scope.client(flags), filterOf(flags), flags, scope.signal);
  });
}

function deleteCommand(scope: Scope): Command {
  const command = new Command("delete")
    .description("erase finished runs for good, from Redis and from the history")
    .argument("[id]", "one run");
  return withFlags(command, readFlags(), [new Option("--all", "every finished run")], runFilterFlags(), [
    byFlag("deletes"),
  ]).action(async (id: string | undefined, flags: ReadFlags & ByFlags & RunFilter) => {
    const [filter, { by = systemUser() }] = [selectionOf(id, flags), flags];
    const { finished } = await scope.client(flags);
    const deletion = await (id === undefined ? finished.deleteAll(filter, by) : finished.deleteOne(id, by));
    if (flags.json) printJson(deletion);
    else print(`Deleted ${counted(deletion.count, "run")}.`);
    if (deletion.unfinished === 0) return;
    warn(`Left ${counted(deletion.unfinished, "unfinished run")}. Cancel a run before you delete it.`);
    if (id !== undefined && deletion.count === 0) process.exitCode = EXIT_CODE.failed;
  });
}

function askedOf(run: Run): unknown {
  const { query, call } = run.request;
  const corrected = correctedCall(run);
  return corrected
    ? `corrected to ${JSON.stringify(corrected.input)}${query ? `: ${query}` : ""}`
    : (query ?? call?.input);
}

/** The `list` of `runs`, `review` and `dead`. */
export function listCommand(scope: Scope, { description, filters, read, empty, detail }: Listing): Command {
  const paging = [
    new Option("--limit <count>", "runs on a page").argParser(wholeNumber(1, 500)).default(20),
    new Option("--cursor <cursor>", "where the last page ended"),
  ];
  return withFlags(new Command("list").description(description), readFlags(), filters, paging).action(
    async (flags: ReadFlags & RunFilter & Paging) => {
      const [client, { limit, cursor }] = [await scope.client(flags), flags];
      let page = await read(client, { ...filterOf(flags), limit, cursor });
      // A long search of Redis gives a page before it has found anything.
      while (page.items.length === 0 && page.next)
        page = await read(client, { ...filterOf(flags), limit, cursor: page.next });
      for (const warning of page.warnings ?? []) warn(warning);
      if (flags.json) printJson(page);
      else print(...formatPage(page, empty, detail));
    },
  );
}

/** A command that does something with one run, and prints the run. */
export function runCommand<Flags extends ReadFlags>(
  scope: Scope,
  name: string,
  description: string,
  act: (client: Client, id: string, flags: Flags) => Promise<Run>,
): Command {
  const command = new Command(name).description(description).argument("<id>", "the run's id");
  return withFlags(command, readFlags()).action(async (id: string, flags: Flags) => {
    const client = await scope.client(flags);
    printRun(await act(client, id, flags), flags);
  });
}

export function showCommand(scope: Scope): Command {
  return runCommand(scope, "show", "show a run with its steps and the error of every attempt", (client, id) =>
    client.get(id),
  );
}

export function printRun(run: Run, { json }: ReadFlags): void {
  if (json) printJson(run);
  else print(...formatRun(run));
}
