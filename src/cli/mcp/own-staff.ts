import type { Client } from "../../producer/client.js";
import type { Staff } from "../../producer/mcp/tenant-runs.js";
import { toFailure } from "../../shared/errors.js";
import type { Logger } from "../../shared/logger.js";
import { DEFAULT_POOL } from "../../shared/run/request.js";
import { within } from "../../shared/shutdown.js";
import type { AgentFlags } from "../flags.js";
import { launchWorker } from "../launch-worker.js";
import { hasWorker } from "../own-worker.js";
import type { Scope } from "../scope.js";
import { hasTools, toolSource } from "../tool-flags.js";

/** Clients kill a server a few seconds after they have closed its input. */
const GRACE_MS = 2500;

/**
 * The living workers if they have the tools that the flags name, and else one in this process. That one has a
 * pool named for those tools. Unlike a private worker's, its runs go on after a review and after a restart.
 */
export class OwnStaff implements Staff {
  isStarting = false;
  readonly #stop = new AbortController();
  #started: Promise<unknown> | undefined;

  constructor(
    private readonly scope: Scope,
    private readonly flags: AgentFlags & { redis: string },
    private readonly client: Client,
    private readonly logger: Logger,
  ) {}

  get pools(): [shared: string, own: string] {
    return [this.flags.pool ?? DEFAULT_POOL, `mcp-${toolSource(this.flags)}`];
  }

  async pool(waitMs: number, waitedIn?: string): Promise<string> {
    const { flags } = this;
    const [shared, pool] = this.pools;
    const isNeeded =
      hasTools(flags) && (this.#started || waitedIn === pool || !(await hasWorker(this.client, flags)));
    if (!isNeeded) return shared;
    this.#stop.signal.throwIfAborted();
    this.#started ??= this.#start(pool);
    const started = this.#started;
    await within(waitMs, started);
    if (!this.isStarting) await started;
    return pool;
  }

  /** Gives up a start that is under way. A worker that has started is closed with the scope. */
  async stop(): Promise<void> {
    this.#stop.abort();
    if (this.#started) await within(GRACE_MS, this.#started);
  }

  async #start(pool: string): Promise<void> {
    const { scope, flags, logger } = this;
    const { signal } = this.#stop;
    this.isStarting = true;
    try {
      await launchWorker(scope, flags, {
        redis: flags.redis,
        pool,
        logger,
        signal,
        graceMs: GRACE_MS,
        isGuest: true,
      });
    } catch (error) {
      // The next call tries again, since the user may have put it right by then.
      this.#started = undefined;
      if (!signal.aborted) logger.error({ error: toFailure(error).message }, "worker did not start");
      throw error;
    } finally {
      this.isStarting = false;
    }
  }
}
