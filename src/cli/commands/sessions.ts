import { Command, Option } from "commander";
import { type ReadFlags, readFlags, withFlags } from "../flags.js";
import { commandGroup } from "../help.js";
import { formatSession } from "../print/session.js";
import { print, printable, printJson } from "../print/text.js";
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
