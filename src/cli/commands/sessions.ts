import { Command, Option } from "commander";
import type { Session } from "../../shared/run/session.js";
import { commandGroup, type ReadFlags, readFlags, withFlags } from "../flags.js";
import { formatData } from "../print/table.js";
import {
  counted,
  formatFacts,
  joinSections,
  paint,
  print,
  printable,
  printableLines,
  printJson,
} from "../print/text.js";
import type { Scope } from "../scope.js";

type SessionFlags = ReadFlags & { tenant?: string };

export function sessionsCommand(scope: Scope): Command {
  const show = naming("show", "show a session's history and state").action(
    async (name: string, { redis, json, tenant }: SessionFlags) => {
      const session = await (await scope.client({ redis })).session(name, { tenant });
      if (json) printJson(session);
      else print(...formatSession(session));
    },
  );

  const remove = naming("delete", "delete a session's history and state for good; its runs stay").action(
    async (name: string, { redis, json, tenant }: SessionFlags) => {
      await (await scope.client({ redis })).deleteSession(name, { tenant });
      if (json) printJson({ count: 1 });
      else print(`Deleted the session "${printable(name)}".`);
    },
  );

  return commandGroup("sessions", "show and delete sessions", [
    [show, "errand sessions show ada"],
    [remove, "errand sessions delete ada --tenant acme"],
  ]);
}

function naming(name: string, description: string): Command {
  const command = new Command(name).description(description).argument("<name>", "the session's name");
  return withFlags(command, readFlags(), [
    new Option("--tenant <name>", 'whose session (default: "default")'),
  ]);
}

function formatSession(session: Session): string[] {
  const { name, tenant, summary, exchanges, state, unfinishedRuns, expiresAt } = session;
  const facts = {
    tenant,
    open: unfinishedRuns > 0 ? counted(unfinishedRuns, "run") : undefined,
    expires: expiresAt,
  };
  return joinSections([
    [paint("bold", printable(name)), ...formatFacts(facts)],
    summary ? [paint("dim", "Summary of earlier runs"), ...printableLines(summary)] : [],
    ...exchanges.map(({ runId, query, answer }) => [
      paint("dim", `Run ${runId}`),
      ...printableLines(query).map((line) => paint("bold", `> ${line}`)),
      ...printableLines(answer),
    ]),
    Object.keys(state).length > 0 ? [paint("dim", "State"), ...formatData(state)] : [],
  ]);
}
