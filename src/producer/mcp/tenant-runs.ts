import { ErrandError, isErrandError } from "../../shared/errors.js";
import { DEFAULT_TENANT, type RunRequest } from "../../shared/run/request.js";
import type { ToolInfo } from "../../shared/run/worker-info.js";
import { isSettled, type Paging, type Run, type RunPage, type RunStatus } from "../../shared/run.js";
import { within } from "../../shared/shutdown.js";
import { notFound } from "../../shared/store/layout.js";
import { holdupsOf } from "../client/settle.js";
import type { Client } from "../client.js";
import type { OwnWorker } from "../own-worker.js";
import { type RunSummary, summaryOf } from "./summaries.js";

/** How often a wait looks for a child's review, of which the run itself says nothing. */
const CHECK_MS = 1000;
const TOOLS_WAIT_MS = 30_000;

interface TenantRunsOptions {
  client: Client;
  tenant: string;
  /** The pool of the living workers, and that of `ownWorker`, which changes if a config is written meanwhile. */
  pools(): { shared: string; own: string };
  ownWorker: OwnWorker;
  /** `isWaitedFor` says that an earlier run waits in its pool. */
  needsOwnWorker(isWaitedFor: boolean): Promise<boolean>;
}

interface Wait {
  waitMs: number;
  signal: AbortSignal;
}

/** All that an MCP client may do. It sees one tenant's runs, and ends no review. */
export class TenantRuns {
  constructor(private readonly options: TenantRunsOptions) {}

  /**
   * The pool to submit to. Where the own worker has to start first, this waits up to `waitMs` for it, and throws
   * if it cannot start. `waitedIn` is the pool of an earlier run that has no worker.
   */
  async choosePool(waitMs: number, waitedIn?: string): Promise<string> {
    const { pools, ownWorker, needsOwnWorker } = this.options;
    const { shared, own } = pools();
    if (!(await needsOwnWorker(waitedIn === own))) return shared;
    const started = ownWorker.start(own);
    await within(waitMs, started);
    if (ownWorker.status !== "starting") await started;
    return own;
  }

  async submit(request: RunRequest, idempotencyKey: string | undefined, wait: Wait): Promise<RunSummary> {
    const { client, tenant, pools } = this.options;
    const until = performance.now() + wait.waitMs;
    const pool = await this.choosePool(wait.waitMs);
    wait.signal.throwIfAborted();
    const enqueueIn = (pool: string) => client.enqueue({ ...request, tenant, pool }, { idempotencyKey });
    const run = await enqueueIn(pool).catch((error) => {
      // The pool is part of the request, and a worker may have come or gone since that was first sent.
      const other = Object.values(pools()).find((each) => each !== pool);
      if (error.code === "idempotency_key_reused" && other) return enqueueIn(other);
      throw error;
    });
    return this.#settle(run, until, wait.signal);
  }

  async get(id: string, { waitMs, signal }: Wait): Promise<RunSummary> {
    const until = performance.now() + waitMs;
    const run = await this.#read(id);
    if (run.waiting?.code !== "no_worker") return this.#settle(run, until, signal);
    // If its worker cannot start, that is what the caller needs to hear.
    await this.choosePool(waitMs, run.request.pool);
    return this.#settle(await this.#read(id), until, signal);
  }

  list(filter: { status?: RunStatus | undefined } & Paging): Promise<RunPage> {
    return this.options.client.list({ ...filter, tenant: this.options.tenant });
  }

  async cancel(id: string): Promise<RunSummary> {
    // Cancelling would be rejecting by another name, and could hide a write whose outcome is unknown.
    if (await this.#inReview(await this.#read(id))) {
      throw new ErrandError(
        "forbidden",
        `Run ${id} waits for review, so only a person can end it: \`errand review\` lists it.`,
      );
    }
    return summaryOf(await this.options.client.cancel(id), undefined);
  }

  async tools(): Promise<{ tools: ToolInfo[]; agents: string[] }> {
    const { client, ownWorker } = this.options;
    const pool = await this.choosePool(TOOLS_WAIT_MS);
    const workers = (await client.workers()).filter((worker) => worker.pool === pool);
    if (workers.length === 0) {
      const message =
        ownWorker.status === "starting"
          ? "The worker is still loading its model. Try again shortly."
          : `No worker of the pool "${pool}" is alive. The user can start one with \`errand dev\`, or give \`errand mcp\` a flag such as --db FILE.`;
      throw new ErrandError("no_worker", message);
    }
    return {
      tools: (await client.tools()).filter(({ pools }) => pools.includes(pool)),
      agents: [...new Set(workers.flatMap(({ agents }) => agents))],
    };
  }

  async #read(id: string): Promise<Run> {
    const run = await this.options.client.get(id);
    if ((run.request.tenant ?? DEFAULT_TENANT) !== this.options.tenant) throw notFound(id);
    return run;
  }

  async #settle(first: Run, until: number, signal: AbortSignal): Promise<RunSummary> {
    const { client, ownWorker } = this.options;
    let run = first;
    try {
      while (true) {
        const inReview = await this.#inReview(run);
        const leftMs = Math.floor(until - performance.now());
        if (isSettled(run.status) || inReview || leftMs <= 0) {
          const isEarly = run.waiting?.code === "no_worker" && ownWorker.status === "starting";
          const waiting = isEarly
            ? { code: "no_worker", message: "Its worker is still loading the model." }
            : run.waiting;
          return summaryOf({ ...run, waiting }, inReview);
        }
        run = await client.wait(run.id, { timeoutMs: Math.min(leftMs, CHECK_MS), signal });
      }
    } catch (error) {
      if (!isErrandError(error) || !error.retryable) throw error;
      // An error would hide the run's id, and invite the caller to submit it again.
      const message = `The run is stored, so do not submit it again, but its state may have changed. ${error.message}`;
      return summaryOf({ ...run, waiting: { code: error.code, message } }, undefined);
    }
  }

  async #inReview(run: Run): Promise<Run | undefined> {
    const holdups = await holdupsOf(run, this.options.client);
    return holdups.find(({ status }) => status === "needs_review");
  }
}
