import { ErrandError, type Failure, toFailure } from "../../shared/errors.js";
import type { Logger } from "../../shared/logger.js";
import type { Entry } from "../../shared/run/event.js";
import { definitionsIn, namesIn } from "../../shared/run/request.js";
import { queuedEntryOf, type RunRecord } from "../../shared/run/run-view.js";
import { NO_TOOL, OUTPUT_TOOL } from "../../shared/run/step.js";
import { WEBHOOK_NOT_ALLOWED } from "../../shared/run/webhook.js";
import type { WorkerInfo } from "../../shared/run/worker-info.js";
import type { Claim, Lease } from "../../shared/store/worker-store.js";
import { withDoubtFirst } from "../agent/after-failure.js";
import { runAgent } from "../agent/agent.js";
import { isOver } from "../agent/progress.js";
import type { Policy } from "../agent/task.js";
import type { Telemetry } from "../telemetry/telemetry.js";
import type { TaskMaker } from "./prepare-task.js";
import { type JournalOptions, notOwned, RedisJournal } from "./redis-journal.js";

export interface RunnerOptions extends JournalOptions {
  pool: string;
  source: string | undefined;
  /** Where a request's webhook may point. */
  webhookOrigins: string[];
  lockMs: number;
  tasks: TaskMaker;
  policy: Policy;
  /** The workers that are alive, this one included. */
  workers(): Promise<WorkerInfo[]>;
  telemetry: Telemetry;
  logger: Logger;
}

/** How soon a run is offered again that only a worker of errand 1.0 can take. */
const PASS_ON_MS = 100;

/** Only a worker that allowed the webhook can have recorded one of these. */
const UNDER_WAY: Entry["type"][] = ["executing", "delegated", "moved", "needs_review"];

/** Claims runs and sees each through the agent, for as long as it is this worker's. */
export class Runner {
  readonly #held = new Map<string, { claim: Claim; abort: AbortController }>();
  readonly #wakeUps = new Set<Promise<void>>();
  #claims = 0;

  constructor(private readonly options: RunnerOptions) {}

  get leases(): Lease[] {
    return [...this.#held.values()].map(({ claim }) => claim);
  }

  /** Takes the run that is first in line, and the next, until the line is empty. Never rejects. */
  wakeUp(): Promise<void> {
    const wakeUp = this.#claimAndRunAll().finally(() => this.#wakeUps.delete(wakeUp));
    this.#wakeUps.add(wakeUp);
    return wakeUp;
  }

  async idle(): Promise<void> {
    await Promise.all(this.#wakeUps);
  }

  /** Stops work on runs that were cancelled or taken over. */
  abandon(owners: string[]): void {
    for (const owner of owners) this.#held.get(owner)?.abort.abort(notOwned());
  }

  abortAll(reason: ErrandError): void {
    for (const { abort } of this.#held.values()) abort.abort(reason);
  }

  async #claimAndRunAll(): Promise<void> {
    while (!this.options.draining.aborted && (await this.#claimAndRun())?.mayHaveMore);
  }

  async #claimAndRun(): Promise<Claim | undefined> {
    const { store, pool, workerId, lockMs, closed, logger } = this.options;
    const owner = `${workerId}:${++this.#claims}`;
    let claim: Claim | undefined;
    try {
      claim = await store.claim(pool, owner, workerId, lockMs);
      if (!claim) return undefined;
      const refusal = this.#refusalOf(claim);
      await (refusal ? this.#refuse(claim, refusal) : this.#run(claim));
    } catch (error) {
      // The lease is renewed no longer, so whatever is left of the run goes to another worker.
      const { code, message } = toFailure(error);
      const level = code === "not_owned" || closed.aborted ? "debug" : "error";
      logger[level]({ runId: claim?.id, error: message }, "let go of a run");
    }
    return claim;
  }

  async #run(claim: Claim): Promise<void> {
    const { tasks, telemetry, workerId } = this.options;
    const { timeoutMs } = claim.record.request;
    const abort = new AbortController();
    const timeOut = () => {
      const message = `The attempt took longer than the request's timeoutMs of ${timeoutMs}.`;
      abort.abort(new ErrandError("timeout", message, { retryable: true }));
    };
    const timer = timeoutMs === undefined ? undefined : setTimeout(timeOut, timeoutMs);
    this.#held.set(claim.owner, { claim, abort });
    try {
      await telemetry.watch(claim, async (phases, onRecorded) => {
        const journal = new RedisJournal(claim, this.options, onRecorded);
        if (await this.#passOn(claim, journal)) return;
        const task = await tasks.prepare(claim, journal, abort.signal).catch(toFailure);
        if ("code" in task)
          return task.code === "shutdown"
            ? journal.record({ type: "deferred", error: task })
            : this.#fail(journal, task);
        return runAgent({ workerId, phases, ...task });
      });
    } finally {
      clearTimeout(timer);
      this.#held.delete(claim.owner);
    }
  }

  #refusalOf({ record }: Claim): Failure | undefined {
    const { source, webhookOrigins } = this.options;
    const asked = queuedEntryOf(record)?.source;
    // A tool of the same name in another config may well act on another system.
    if (asked && asked !== source) {
      const message =
        "It was asked with other tools (--config, --db and the like) than this worker has. Replay it for a worker with the same.";
      return { code: "other_tools", message, retryable: false };
    }
    return refusalOfWebhook(record, webhookOrigins);
  }

  #refuse(claim: Claim, error: Failure): Promise<void> {
    return this.options.telemetry.watch(claim, (_phases, onRecorded) =>
      this.#fail(new RedisJournal(claim, this.options, onRecorded), error),
    );
  }

  #fail(journal: RedisJournal, error: Failure): Promise<void> {
    return journal.record(...withDoubtFirst([{ type: "failed", error }], { ...this.options, journal }));
  }

  /** Leaves a run that needs a tool or an agent which this worker lacks to another that has it, if there is one. */
  async #passOn({ record: { request } }: Claim, journal: RedisJournal): Promise<boolean> {
    const { tools, pool, workers } = this.options;
    // An earlier worker has taken up these calls, so it had their tools. Any other may be a model's mistake.
    const begun = [...journal.progress.steps.values()].flatMap((step) =>
      step.current && !isOver(step) && (step.hasBegun || step.current.reviewReason) ? step.current.call : [],
    );
    const ofCalls = begun.flatMap((call) =>
      call.tool === NO_TOOL || call.tool === OUTPUT_TOOL ? [] : namesIn({ call }),
    );
    const needs = [
      ...new Set([...namesIn(request), ...(definitionsIn(request).length > 0 ? [] : ofCalls)]),
    ].filter((name) => tools.get(name)?.role !== "part");
    const lacked = needs.filter((name) => !tools.has(name));
    if (lacked.length === 0) return false;
    const isAble = (other: WorkerInfo) =>
      other.pool === pool && needs.every((name) => other.tools.includes(name) || other.agents.includes(name));
    if (!(await workers()).some(isAble)) return false;
    const message = `It waits for a worker that has ${lacked.join(", ")}.`;
    const error = { code: "other_worker", message, retryable: true, retryAfterMs: PASS_ON_MS };
    await journal.passOn({ type: "deferred", error }, needs);
    return true;
  }
}

/** Why a run must not begin, if its webhook would never be told. One under way goes on, whoever takes it. */
function refusalOfWebhook({ request, events }: RunRecord, allowedOrigins: string[]): Failure | undefined {
  if (request.webhook === undefined || events.some(({ type }) => UNDER_WAY.includes(type))) return undefined;
  const { origin } = new URL(request.webhook);
  if (allowedOrigins.includes(origin)) return undefined;
  const message = `The worker sends no webhooks to ${origin}, so nothing was run. Leave out "webhook", or add that origin to webhooks.allowedOrigins in the worker's config and replay the run.`;
  return { code: WEBHOOK_NOT_ALLOWED, message, retryable: false };
}
