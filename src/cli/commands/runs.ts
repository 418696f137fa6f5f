import { type Command, Option } from "commander";
import { correctedCall } from "../../shared/run/review-view.js";
import { type Run, statusSchema } from "../../shared/run.js";
import { commandGroup } from "../help.js";
import { codeFlag, filterFlags, listCommand, runCommand, showCommand } from "../run-commands.js";
import type { Scope } from "../scope.js";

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
