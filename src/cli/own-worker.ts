import type { Client } from "../producer/client.js";
import type { OwnWorker } from "../producer/own-worker.js";
import { ErrandError, toFailure } from "../shared/errors.js";
import { createLogger, type Logger } from "../shared/logger.js";
import { DEFAULT_POOL } from "../shared/run/request.js";
import { within } from "../shared/shutdown.js";
import type { Worker } from "../worker/worker.js";
import { type LaunchOptions, launchWorker } from "./launch-worker.js";
import type { AskFlags } from "./request-flags.js";
import type { Scope } from "./scope.js";
import { checkToolFlags, configFile, namesTools, requireTools, toolSource } from "./tool-flags.js";

interface OwnWorkerOptions extends Omit<LaunchOptions, "redis" | "pool"> {
  /** Whether its pool is left out of the statistics once the command ends. */
  isPoolTemporary?: boolean;
}

/** The worker that `ask`, `batch` or `mcp` runs in its own process when no living one has the tools. */
export class InProcessWorker implements OwnWorker {
  #starting: Promise<Worker> | undefined;
  #worker: Worker | undefined;

  constructor(
    private readonly scope: Scope,
    private readonly client: Client,
    private readonly flags: AskFlags,
    private readonly options: OwnWorkerOptions,
  ) {}

  get status(): OwnWorker["status"] {
    if (this.#worker) return "started";
    return this.#starting ? "starting" : "idle";
  }

  /** A private worker needs no pool. */
  async start(pool?: string): Promise<Worker> {
    const { signal = this.scope.signal, logger } = this.options;
    signal.throwIfAborted();
    this.#starting ??= this.#launch(pool).catch((error) => {
      // The next call tries again, since the user may have put it right by then.
      this.#starting = undefined;
      if (!signal.aborted) logger?.error({ error: toFailure(error).message }, "worker did not start");
      throw error;
    });
    return this.#starting;
  }

  /** A start that is under way gets `graceMs` to heed the signal. */
  async stop(): Promise<void> {
    if (this.#starting) await within(this.options.graceMs ?? 0, this.#starting);
    await this.#worker?.close();
  }

  async #launch(pool: string | undefined): Promise<Worker> {
    const { scope, client, flags } = this;
    const { isPoolTemporary, ...options } = this.options;
    if (!options.tools) checkNeeds(flags);
    if (pool && isPoolTemporary) scope.shutdown.add(() => within(1000, client.batches.unlistPool(pool)));
    this.#worker = await launchWorker(scope, flags, {
      redis: client.settings.redis,
      ...(pool && { pool }),
      ...options,
    });
    return this.#worker;
  }
}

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

/** The outcome is printed anyway, so only the warnings that stand alone are worth showing. */
export function quietLogger(show: (message: string) => void): Logger {
  const logger = createLogger("silent");
  logger.warn = (message: unknown) => void (typeof message === "string" && show(message));
  return logger;
}
