import { Command, Option } from "commander";
import { ErrandError } from "../../shared/errors.js";
import type { ExampleFilter } from "../../shared/run/learned-example.js";
import { invalidRequest } from "../../shared/run/request.js";
import { commandGroup, type ReadFlags, readFlags, withFlags } from "../flags.js";
import { formatTable } from "../print/table.js";
import { counted, print, printJson } from "../print/text.js";
import type { Scope } from "../scope.js";

type ExampleFlags = ReadFlags & ExampleFilter & { all?: boolean };

const filterFlags = () => [
  new Option("--tenant <name>", 'whose examples (default: "default")'),
  new Option("--tool <name>", "only this tool's"),
];

export function examplesCommand(scope: Scope): Command {
  const list = withFlags(new Command("list"), readFlags(), filterFlags())
    .description("list a tenant's examples, newest first")
    .action(async ({ redis, json, tenant, tool }: ExampleFlags) => {
      const items = await (await scope.client({ redis })).examples({ tenant, tool });
      const rows = items.map(({ id, tool, query, input }) => [id, tool, query, JSON.stringify(input)]);
      if (json) printJson({ items });
      else if (rows.length === 0) print("There are no such examples.");
      else print(...formatTable(["id", "tool", "request", "input"], rows));
    });

  const forget = withFlags(new Command("forget"), readFlags(), filterFlags(), [
    new Option("--all", "every one of the tenant's"),
  ])
    .description("delete examples for good")
    .argument("[id]", "one example")
    .action(async (id: string | undefined, { redis, json, tenant, tool, all }: ExampleFlags) => {
      if ((id !== undefined) === (all === true || tool !== undefined))
        throw invalidRequest("give either an id, or --all or --tool");
      const count = await (await scope.client({ redis })).forgetExamples({ tenant, tool, id });
      if (id !== undefined && count === 0)
        throw new ErrandError(
          "not_found",
          `There is no example ${JSON.stringify(id)}: check the id and --tenant.`,
        );
      if (json) printJson({ count });
      else print(`Forgot ${counted(count, "example")}.`);
    });

  return commandGroup("examples", "list and forget the examples that reviews have taught", [
    [list, "errand examples list"],
    [forget, "errand examples forget --tool refund"],
  ]);
}
