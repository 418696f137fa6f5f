import { Command, Option } from "commander";
import type { Client } from "../../producer/client.js";
import { correctedCall } from "../../shared/run/review-view.js";
import { type Paging, type Run, type RunFilter, statusSchema } from "../../shared/run.js";
import { commandGroup, type ReadFlags, readFlags, wholeNumber, withFlags } from "../flags.js";
import { formatPage, formatRun } from "../print/run.js";
import { print, printJson } from "../print/text.js";
import type { Scope } from "../scope.js";

interface Listing {
  description: string;
  filters: Option[];
  fixed?: RunFilter;
  empty: string;
  detail: [heading: string, of: (run: Run) => unknown];
}

export function runsCommand(scope: Scope): Command {
  const status = new Option("--status <status>", "only those with this status").choices(statusSchema.options);
  const list = listCommand(scope, {
    description: "list runs, newest first",
    filters: [status, ...filterFlags(), codeFlag()],
    empty: "There are no such runs.",
    detail: ["request", askedOf],
  });
  const cancel = runCommand(scope, "cancel", "cancel a run that is not final", (client, id) =>
    client.cancel(id),
  );
  return commandGroup("runs", "list, show and cancel runs", [
    [list, "errand runs list --status running"],
    [showCommand(scope), "errand runs show ID"],
    [cancel, "errand runs cancel ID"],
  ]);
}

function askedOf(run: Run): unknown {
  const { query, call } = run.request;
  const corrected = correctedCall(run);
  return corrected
    ? `corrected to ${JSON.stringify(corrected.input)}${query ? `: ${query}` : ""}`
    : (query ?? call?.input);
}

/** These have no variables: a filter that the environment set unseen would mislead. */
export const filterFlags = () => [
  new Option("--tenant <name>", "only this tenant's"),
  new Option("--tool <name>", "only those whose latest call is to this tool"),
];
export const codeFlag = () => new Option("--code <code>", "only those that ended with this error code");

/** The `list` of `runs`, `review` and `dead`. */
export function listCommand(scope: Scope, { description, filters, fixed, empty, detail }: Listing): Command {
  const paging = [
    new Option("--limit <count>", "runs on a page").argParser(wholeNumber(1, 500)).default(20),
    new Option("--cursor <cursor>", "where the last page ended"),
  ];
  return withFlags(new Command("list").description(description), readFlags(), filters, paging).action(
    async ({ redis, json, ...options }: ReadFlags & RunFilter & Paging) => {
      const page = await (await scope.client({ redis })).list({ ...options, ...fixed });
      if (json) printJson(page);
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
