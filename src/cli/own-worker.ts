import type { Client } from "../producer/client.js";
import { ErrandError } from "../shared/errors.js";
import { createLogger, type Logger } from "../shared/logger.js";
import { DEFAULT_POOL } from "../shared/run/request.js";
import type { WorkerInfo } from "../shared/run/worker-info.js";
import type { AskFlags } from "./ask/flags.js";
import { launchWorker } from "./launch-worker.js";
import { notice } from "./print/text.js";
import type { Scope } from "./scope.js";
import { checkToolFlags, configFile, namesTools, requireTools, toolSource } from "./tool-flags.js";

/** Any worker of the pool may take the run, so when tools were named, all of them must have those. */
export async function hasWorker(client: Client, flags: AskFlags): Promise<boolean> {
  const { agent, config, pool = DEFAULT_POOL } = flags;
  const workers = (await client.workers()).filter((worker) => worker.pool === pool);
  if (workers.length === 0) return false;
  if (namesTools(flags) || config !== undefined)
    return workers.every(({ source }) => source === toolSource(flags));
  // With no config here to try, a worker's refusal says the most: it lists the agents that there are.
  if (agent === undefined || configFile(flags) === undefined) return true;
  return workers.every(({ agents }) => agents.includes(agent));
}

/** Starts a worker in this process that takes the command's runs and no others. */
export async function startOwnWorker(
  scope: Scope,
  flags: AskFlags,
  redis: string,
  questions: number,
): Promise<WorkerInfo> {
  checkNeeds(flags);
  const logger = quietLogger();
  const concurrency = Math.min(questions, 4);
  return (await launchWorker(scope, flags, { redis, logger, concurrency, graceMs: 1000, isPrivate: true }))
    .info;
}

/** The outcome is printed anyway, so only the warnings that stand alone are worth showing. */
export function quietLogger(show = notice): Logger {
  const logger = createLogger("silent");
  logger.warn = (message: unknown) => void (typeof message === "string" && show(message));
  return logger;
}

/** Throws where a worker with these flags could not serve the request. */
export function checkNeeds(flags: AskFlags): void {
  const { agent, output, attach, maxSteps } = flags;
  if (agent !== undefined && configFile(flags) === undefined) {
    const message = `The agent ${JSON.stringify(agent)} has to come from a config: pass --config FILE.`;
    throw new ErrandError("invalid_config", message);
  }
  const isModelEnough = output !== undefined || (attach !== undefined && maxSteps !== 1);
  if (isModelEnough) checkToolFlags(flags);
  else requireTools(flags);
}
