import { Command } from "commander";
import { type ReadFlags, readFlags, withExamples, withFlags } from "../flags.js";
import { counted, print, printJson, warn } from "../print/text.js";
import type { Scope } from "../scope.js";

export function afterRestoreCommand(scope: Scope): Command {
  const command = new Command("after-restore").description(
    "hold the writes that a restored Redis may have forgotten; run it before any worker starts",
  );
  return withFlags(withExamples(command, "errand after-restore"), readFlags()).action(
    async (flags: ReadFlags) => {
      const client = await scope.client(flags);
      const outcome = await client.afterRestore();
      const { length: workers } = await client.workers();
      if (workers > 0)
        warn(`${counted(workers, "worker")} seemed alive, and may have repeated writes already.`);
      if (flags.json) return printJson(outcome);
      print(
        ...(outcome.ended > 0
          ? [`The history had the end of ${counted(outcome.ended, "run")}, and Redis now has it too.`]
          : []),
        `${counted(outcome.inDoubt, "run")} may have gone on since the backup. Each write of theirs will wait for review.`,
      );
    },
  );
}
