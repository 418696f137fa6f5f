import { Command } from "commander";
import { createLogger } from "../../shared/logger.js";
import {
  type ApiFlags,
  apiFlags,
  type ServiceFlags,
  serviceFlags,
  type WorkerFlags,
  withExamples,
  withFlags,
  workerFlags,
} from "../flags.js";
import type { Scope } from "../scope.js";
import { checkToolFlags } from "../tool-flags.js";
import { serve } from "./serve.js";
import { work } from "./worker.js";

export function devCommand(scope: Scope): Command {
  const command = new Command("dev").description("run Redis if needed, the API and a worker");
  withExamples(command, "errand dev", "errand dev --db shop.db --port 8080");
  return withFlags(command, serviceFlags(), apiFlags(), workerFlags()).action(
    async (given: ServiceFlags & ApiFlags & WorkerFlags) => {
      checkToolFlags(given);
      scope.stopOnSignals();
      const flags = { ...given, redis: await scope.redisUrl(given, { mayCreate: true }) };
      const logger = createLogger(flags.logLevel, flags);
      await serve(scope, flags, logger);
      await work(scope, flags, logger);
    },
  );
}
