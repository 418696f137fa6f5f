import { hostname } from "node:os";
import { basename, resolve } from "node:path";
import { isDeepStrictEqual } from "node:util";
import { ErrandError, isErrandError } from "../../shared/errors.js";
import { DEFAULT_POOL, DEFAULT_TENANT } from "../../shared/run/request.js";
import { type Shutdown, within } from "../../shared/shutdown.js";
import { asUnfinished, newRecord, type OwnWorkerChoice, ownPoolOf } from "../bulk/batch.js";
import { changesBetween, type Identity, identityOf } from "../bulk/identity.js";
import { BatchLoop, type RowKind } from "../bulk/loop.js";
import { sizeOf } from "../bulk/output.js";
import { formatByName, type ResultFormat } from "../bulk/result-format.js";
import { cancelOpenRuns } from "../bulk/sender.js";
import { BatchState, type NewRow } from "../bulk/state.js";
import type { Client } from "../client.js";
import type { OwnWorker } from "../own-worker.js";
import { JobFile } from "./job-file.js";
import type { JobOptions, JobSummary } from "./options.js";
import { type JobRecord, type JobResult, jobOf, jobResultOf } from "./record.js";

/** What a command or a client puts around a job. */
export interface Surroundings {
  /** It is called only once nothing is refused, since a Redis may have to start for it. */
  connect(): Promise<Client>;
  ownWorker?: OwnWorkerChoice;
  /** Whatever else decides the results, by the name of its flag. A job goes on only with the same. */
  settings?: Record<string, unknown>;
  /** Is given what closes the job's files. */
  shutdown: Shutdown;
}

export interface JobPlan {
  tool: string;
  record: JobRecord;
  identity: Identity;
  /** The input's own columns. */
  kept?: string[];
  rows(): AsyncIterable<NewRow> | NewRow[];
  kind: Pick<RowKind, "toRequest" | "extraBytes" | "refusalOf">;
}

/** A server that brings the output up to date holds the state for a moment. */
const STATE_WAIT_MS = 5000;
const LOOK_MS = 200;
const MIN_WRITE_MS = 5000;
/** Writing the whole output takes at most this share of the time. */
const WRITING_SHARE = 0.02;
const LAST_LOOK_MS = 1000;
const MAX_FAILURES = 10;

/** A batch whose rows go to one tool and may wait for a person, with a table as its output. */
export class OpenJob {
  readonly signal: AbortSignal;
  /** How many rows have got their first result since it was opened. */
  added = 0;
  #ownWorker: OwnWorker | undefined;
  #writeAt = performance.now() + MIN_WRITE_MS;
  #hasReport = false;

  private constructor(
    readonly state: BatchState,
    readonly file: JobFile,
    readonly client: Client,
    private readonly plan: JobPlan,
    private readonly options: JobOptions,
    private readonly choice: OwnWorkerChoice | undefined,
  ) {
    this.signal = options.signal ?? new AbortController().signal;
  }

  /** Finds the job that an earlier call began, and takes what people have decided since, or else begins one. */
  static async open(plan: JobPlan, options: JobOptions, around: Surroundings): Promise<OpenJob> {
    const { out, restart, tenant, pool, minConfidence, onNotice = () => {} } = options;
    const format = formatByName(out);
    const identity = { ...plan.identity, ...identityOf({ ...around.settings, tenant, pool, minConfidence }) };
    const hasOutput = Boolean(sizeOf(out));
    const state = new BatchState(`${out}.state`, STATE_WAIT_MS);
    around.shutdown.add(() =>
      state.close({ isKept: state.hasBatch && (state.hasRuns || Boolean(sizeOf(out))) }),
    );
    if (state.hasBatch ? jobOf(state)?.kind !== plan.record.kind : hasOutput)
      throw new ErrandError(
        "invalid_config",
        `${out} exists and is not this job's output: move or delete it, or choose another --out.`,
      );
    const changes = state.hasBatch ? changesBetween(state.record.identity, identity) : [];
    const isResumed = !restart && state.hasBatch && (state.hasRuns || hasOutput);
    if (isResumed && changes.length > 0) {
      const message = `${out} is of a job with a different ${changes.join(" and ")}. Go on with that one as it was, choose another --out, or add --restart to drop it and do every row again.`;
      throw new ErrandError("invalid_config", message);
    }

    const job = new OpenJob(
      state,
      new JobFile(out, state, onNotice),
      await around.connect(),
      plan,
      options,
      around.ownWorker,
    );
    // Also of a job that is dropped, so that its corrections become examples.
    if (state.hasBatch) await job.#takeDecisions();
    if (!isResumed) await job.#begin(identity, format);
    return job;
  }

  /** Takes each open row through the queue, and writes the output. */
  async work(): Promise<void> {
    const { state, client, signal, options, plan } = this;
    const { tenant, pool, minConfidence, onNotice = () => {}, onProgress = () => {} } = options;
    const before = state.count().pending;
    const pass = async () => {
      const own = await this.#chooseWorkers();
      await new BatchLoop({
        ...{ state, client, signal, own, onNotice, onProgress },
        fields: { tenant, pool, minConfidence },
        kind: { ...plan.kind, resultOf: jobResultOf, minPauseMs: LOOK_MS },
        writer: { writeThrough: () => this.#writeNowAndThen() },
        ownWorkerAdvice: this.choice?.advice ?? "",
      }).run();
    };
    try {
      await this.#register();
      await pass();
      // A run that Redis has lost shows only once it is looked for.
      if (this.file.rows.sendLostAgain() > 0) await pass();
      await this.update();
    } catch (error) {
      await within(LAST_LOOK_MS, this.#fetchReport());
      if (state.hasRuns && !this.file.isEdited) await this.file.write();
      throw asUnfinished(error, state);
    } finally {
      this.added += Math.max(0, before - state.count().pending);
    }
  }

  /** Takes what people have decided, and writes the output. */
  async update(): Promise<void> {
    await this.#fetchReport();
    await this.#takeDecisions();
    await this.file.write();
  }

  summary(): JobSummary {
    const { rows } = this.file;
    const tally = rows.tally();
    const count = (status?: string) =>
      tally.reduce((sum, each) => sum + ((status ?? each.status) === each.status ? each.count : 0), 0);
    const failures = rows.failures(MAX_FAILURES).map(({ line, key, result }) => {
      const { error }: JobResult = JSON.parse(result);
      return { row: line > 0 ? `line ${line}` : key, message: error?.message ?? "It has no result." };
    });
    return {
      rows: count(),
      accepted: count("accepted"),
      needsReview: count("needs_review"),
      reviewed: count("reviewed"),
      failed: count("failed"),
      waiting: count("waiting"),
      added: this.added,
      failures,
      warnings: [],
    };
  }

  async #begin(identity: Identity, format: ResultFormat): Promise<void> {
    const { state, plan } = this;
    const earlier = state.hasBatch ? jobOf(state) : undefined;
    const isSameSchema =
      earlier?.kind === "extract" && state.record.identity["--schema"] === identity["--schema"];
    await cancelOpenRuns(state, this.client);
    const job = isSameSchema ? earlier : plan.record;
    await state.create(newRecord(state, { identity, format, kept: plan.kept ?? [], job }), plan.rows());
  }

  async #takeDecisions(): Promise<void> {
    const { file, client } = this;
    await file.collectReviews(client);
    if (file.isEdited) await file.takeEdits(client, this.signal);
    await file.teach();
  }

  #register(): Promise<void> {
    const { id, createdAt } = this.state.record;
    const { out, tenant = DEFAULT_TENANT } = this.options;
    const { kind } = this.plan.record;
    return this.client.jobs.put({
      id,
      kind,
      name: basename(out),
      tenant,
      createdAt,
      host: hostname(),
      path: resolve(out),
    });
  }

  /** A job may go on for weeks, so this is settled anew whenever it has new rows and no run under way. */
  async #chooseWorkers() {
    const { state, client, choice, file, plan } = this;
    if (file.rows.hasUnsent && !file.rows.hasRunsUnderWay) {
      const hasOwnWorker = this.#ownWorker?.status === "started" || Boolean(await choice?.isNeeded(client));
      state.update({ hasOwnWorker });
      if (!hasOwnWorker && !(await poolHasTool(client, plan.tool, this.#pool))) {
        const message = `No worker of the pool "${this.#pool}" has the tool ${plan.tool}: start one with it in its config.`;
        throw new ErrandError(
          "no_worker",
          `${message}${choice ? ` For a worker of the job's own, ${choice.advice}` : ""}`,
        );
      }
    }
    if (!state.record.hasOwnWorker || !choice) return undefined;
    this.#ownWorker ??= choice.create(client);
    return { pool: this.#pool, worker: this.#ownWorker };
  }

  get #pool(): string {
    const { state, choice, options } = this;
    return state.record.hasOwnWorker && choice ? ownPoolOf(state) : (options.pool ?? DEFAULT_POOL);
  }

  async #writeNowAndThen(): Promise<void> {
    // Without Redis, the loop has its own patience.
    const whileAway = (error: unknown) => {
      if (!isErrandError(error) || error.code !== "redis_unavailable") throw error;
    };
    const startedAt = performance.now();
    const isDue = startedAt >= this.#writeAt;
    // The workers may have been started anew, with other examples.
    if (isDue) this.#hasReport = false;
    await this.#fetchReport().catch(whileAway);
    if (!isDue || this.signal.aborted) return;
    await this.file.collectReviews(this.client).catch(whileAway);
    if (!this.file.isEdited) await this.file.write();
    this.#writeAt =
      performance.now() + Math.max(MIN_WRITE_MS, (performance.now() - startedAt) / WRITING_SHARE);
  }

  /** The report of a classifier that has labelled rows in this call takes the place of an earlier one. */
  async #fetchReport(): Promise<void> {
    const job = jobOf(this.state);
    if (job.kind !== "label" || this.#hasReport || (job.report && !this.file.rows.hasRunsUnderWay)) return;
    const report = (await this.client.fleet.reportOf(this.plan.tool, this.#pool)) as typeof job.report;
    if (!report) return;
    this.#hasReport = true;
    if (isDeepStrictEqual(report, job.report)) return;
    const { report: earlier, earlierBound = 0 } = job;
    // One that has examples and no certificate accepts nothing.
    const bound = earlier?.certified ? earlier.maxError : earlier?.examples === 0 ? 1 : undefined;
    const isMixed = bound !== undefined && this.file.rows.tally().some(({ status }) => status === "accepted");
    this.state.update({
      job: { ...job, report, ...(isMixed && { earlierBound: Math.max(bound, earlierBound) }) },
    });
  }
}

export async function poolHasTool(client: Client, tool: string, pool = DEFAULT_POOL): Promise<boolean> {
  return (await client.workers()).some((worker) => worker.pool === pool && worker.tools.includes(tool));
}
