import { Command, Option } from "commander";
import { type Role, roleSchema } from "../../producer/access/caller.js";
import { DEFAULT_TENANT } from "../../shared/run/request.js";
import { commandGroup, type ReadFlags, readFlags, wholeNumber, withFlags } from "../flags.js";
import { formatTable } from "../print/table.js";
import { notice, print, printable, printJson } from "../print/text.js";
import type { Scope } from "../scope.js";

interface CreateFlags extends ReadFlags {
  role: Role;
  tenant?: string;
  allTenants?: boolean;
  requestsPerMinute?: number;
}

export function keysCommand(scope: Scope): Command {
  const create = withFlags(new Command("create"), readFlags(), [
    new Option("--role <role>", "what it may do").choices(roleSchema.options).makeOptionMandatory(),
    new Option("--tenant <name>", 'the only tenant that it sees (default: "default", and all for an admin)'),
    new Option("--all-tenants", "let it see every tenant").conflicts("tenant"),
    new Option("--requests-per-minute <count>", "its rate limit (default: 6000)").argParser(wholeNumber(1)),
  ])
    .description("make a key, and print its secret this once")
    .argument("<name>", "who or what uses it")
    .action(async (name: string, flags: CreateFlags) => {
      const { role, allTenants = role === "admin", requestsPerMinute } = flags;
      const tenant = flags.tenant ?? (allTenants ? undefined : DEFAULT_TENANT);
      const client = await scope.client(flags, { mayCreate: true });
      const key = await client.createKey({ name, role, tenant, requestsPerMinute });
      if (flags.json) return printJson(key);
      print(key.secret);
      notice("Keep it now: only its hash is stored. Send it as `Authorization: Bearer KEY`.");
    });

  const list = withFlags(new Command("list"), readFlags())
    .description("list the keys, without their secrets")
    .action(async (flags: ReadFlags) => {
      const items = await (await scope.client(flags)).listKeys();
      const rows = items.map((key) => [
        key.name,
        key.role,
        key.tenant ?? "(all)",
        key.requestsPerMinute,
        key.createdAt,
      ]);
      if (flags.json) printJson({ items });
      else if (rows.length === 0) print("There are no keys, so the API serves this machine only.");
      else print(...formatTable(["name", "role", "tenant", "requests a minute", "created"], rows));
    });

  const revoke = withFlags(new Command("revoke"), readFlags())
    .description("end a key at once")
    .argument("<name>", "the key's name")
    .action(async (name: string, flags: ReadFlags) => {
      await (await scope.client(flags)).revokeKey(name);
      if (flags.json) printJson({ count: 1 });
      else print(`Revoked ${printable(name)}.`);
    });

  return commandGroup("keys", "make, list and revoke keys for the HTTP API", [
    [create, "errand keys create shop --role submit"],
    [list, "errand keys list"],
    [revoke, "errand keys revoke shop"],
  ]);
}
