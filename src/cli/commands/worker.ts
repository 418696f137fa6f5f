import { Command } from "commander";
import { createLogger, type Logger } from "../../shared/logger.js";
import {
  type ServiceFlags,
  serviceFlags,
  type WorkerFlags,
  withExamples,
  withFlags,
  workerFlags,
} from "../flags.js";
import { launchService } from "../launch-worker.js";
import type { Scope } from "../scope.js";
import { supervise } from "../supervisor/supervisor.js";
import { checkToolFlags, GIVE_TOOLS, hasTools } from "../tool-flags.js";

export function workerCommand(scope: Scope): Command {
  const command = new Command("worker").description("load the model and take runs until stopped");
  command.addHelpText(
    "after",
    "\nWebhooks are signed with a secret that has no flag (env: ERRAND_WEBHOOK_SECRET).",
  );
  withExamples(command, "errand worker --config errand.config.ts", "errand worker --gpu all --pool big");
  return withFlags(command, serviceFlags(), workerFlags()).action(
    async (flags: ServiceFlags & WorkerFlags) => {
      checkToolFlags(flags);
      scope.stopOnSignals();
      await work(
        scope,
        { ...flags, redis: await scope.redisUrl(flags) },
        createLogger(flags.logLevel, flags),
      );
    },
  );
}

export async function work(scope: Scope, flags: ServiceFlags & WorkerFlags, logger: Logger): Promise<void> {
  if (!hasTools(flags))
    logger.warn(
      `This worker has no tools, so it serves only requests that define their own. To add some, ${GIVE_TOOLS}`,
    );
  if (flags.workers !== undefined || flags.gpu === "all" || (flags.gpu?.length ?? 0) > 1)
    return supervise(flags, logger, scope.signal);
  await launchService(scope, flags, { logger });
  await scope.stopped();
  logger.info("stopping");
}
