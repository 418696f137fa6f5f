import { Command } from "commander";
import { describePlace } from "../../shared/history/place.js";
import { commandGroup, type ReadFlags, readFlags, withFlags } from "../flags.js";
import { counted, print, printable, printJson } from "../print/text.js";
import type { Scope } from "../scope.js";

export function historyCommand(scope: Scope): Command {
  const show = withFlags(new Command("show"), readFlags())
    .description("say where the history is, whether it can be read, and how far it is behind")
    .action(async (flags: ReadFlags) => {
      const client = await scope.client(flags);
      const [setting, stats] = [await client.history.setting(), await client.history.stats()];
      if (flags.json) printJson({ place: setting?.name ?? null, ...stats });
      else if (!setting) print("This Redis keeps no history. To start one, give a worker --history FILE.");
      else
        print(
          `The history is in ${printable(describePlace(setting))}. It lacks ${counted(stats?.backlog ?? 0, "finished run")}.`,
        );
      if (setting) await client.checkHistory();
    });

  const off = withFlags(new Command("off"), readFlags())
    .description("keep no more runs; what the history has stays as it is")
    .action(async (flags: ReadFlags) => {
      const missed = await (await scope.client(flags)).history.turnOff();
      if (flags.json) return printJson({ missed });
      print(
        `The history is off${missed > 0 ? `, and never got ${counted(missed, "finished run")}` : ""}.`,
        "Any worker or API that still has --history turns it on again.",
      );
    });

  return commandGroup("history", "look at the history of finished runs, or turn it off", [
    [show, "errand history show"],
    [off, "errand history off"],
  ]);
}
