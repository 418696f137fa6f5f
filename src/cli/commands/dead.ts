import { Command, Option } from "commander";
import type { DeadLetterFilter } from "../../shared/run.js";
import { codeFlag, filterFlags, selectionOf } from "../filter-flags.js";
import { commandGroup, type ReadFlags, readFlags, withFlags } from "../flags.js";
import { counted, print, printJson } from "../print/text.js";
import type { Scope } from "../scope.js";
import { listCommand, printRun, showCommand } from "./runs.js";

type SelectionFlags = ReadFlags & DeadLetterFilter & { all?: boolean };

export function deadCommand(scope: Scope): Command {
  const list = listCommand(scope, {
    description: "list dead letters, newest first",
    filters: [...filterFlags(), codeFlag()],
    read: (client, options) => client.deadLetters.list(options),
    empty: "There are no such dead letters.",
    detail: ["error", ({ error }) => `${error?.code}: ${error?.message}`],
  });

  const replay = selecting("replay", "run dead letters again, from the step that failed").action(
    async (id: string | undefined, flags: SelectionFlags) => {
      const filter = selectionOf(id, flags);
      const client = await scope.client(flags);
      if (id !== undefined) printRun(await client.replay(id), flags);
      else printCount("Replayed", await client.replayAll(filter), flags);
    },
  );

  const purge = selecting("purge", "delete dead letters for good").action(
    async (id: string | undefined, flags: SelectionFlags) => {
      const filter = selectionOf(id, flags);
      const client = await scope.client(flags);
      printCount(
        "Purged",
        await (id === undefined ? client.purgeAll(filter) : client.purge(id).then(() => 1)),
        flags,
      );
    },
  );

  return commandGroup("dead", "list, replay and purge the runs that failed for good", [
    [list, "errand dead list --code timeout"],
    [showCommand(scope), "errand dead show ID"],
    [replay, "errand dead replay --all"],
    [purge, "errand dead purge --tool refund"],
  ]);
}

function selecting(name: string, description: string): Command {
  const command = new Command(name).description(description).argument("[id]", "one dead letter");
  return withFlags(command, readFlags(), [
    new Option("--all", "every one that matches"),
    ...filterFlags(),
    codeFlag(),
  ]);
}

function printCount(verb: string, count: number, { json }: ReadFlags): void {
  if (json) printJson({ count });
  else print(`${verb} ${counted(count, "dead letter")}.`);
}
