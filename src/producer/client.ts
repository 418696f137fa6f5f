import { z } from "zod";
import { parseSettings } from "../shared/errors.js";
import { HistoryLink } from "../shared/history/link.js";
import { parsePlace } from "../shared/history/place.js";
import { HistoryWriter } from "../shared/history/writer.js";
import type { Logger } from "../shared/logger.js";
import { Connection, logOutages } from "../shared/redis/connection.js";
import type { Attachment } from "../shared/run/attachment.js";
import type { Decision, StreamEvent } from "../shared/run/event.js";
import {
  type ExampleFilter,
  exampleFilterSchema,
  type LearnedExample,
} from "../shared/run/learned-example.js";
import type { Mark } from "../shared/run/mark.js";
import { DEFAULT_TENANT, parseOrRefuse, type RunRequest, tenantSchema } from "../shared/run/request.js";
import type { NewSchedule, Schedule } from "../shared/run/schedule.js";
import { type Session, sessionNameSchema } from "../shared/run/session.js";
import { type Stats, type StatsOptions, statsOptionsSchema } from "../shared/run/stats.js";
import type { ToolInfo, WorkerInfo } from "../shared/run/worker-info.js";
import {
  type DeadLetterFilter,
  type Deletion,
  isSettled,
  type Paging,
  type Run,
  type RunFilter,
  type RunPage,
  type RunStatus,
} from "../shared/run.js";
import { Shutdown } from "../shared/shutdown.js";
import { BatchStore } from "../shared/store/batch-store.js";
import { ExampleStore } from "../shared/store/example-store.js";
import { FleetStore } from "../shared/store/fleet-store.js";
import { HistoryStore } from "../shared/store/history-store.js";
import { JobStore } from "../shared/store/job-store.js";
import { RestoreStore } from "../shared/store/restore-store.js";
import { type RunPeek, RunStore } from "../shared/store/run-store.js";
import { ScheduleStore } from "../shared/store/schedule-store.js";
import { SessionStore } from "../shared/store/session-store.js";
import { type ApiKey, KeyStore, type NewKey } from "./access/key-store.js";
import { afterRestore, type RestoreOutcome } from "./client/after-restore.js";
import { DeadLetters } from "./client/dead-letters.js";
import { type DecideOptions, decideReview } from "./client/decide-review.js";
import { Enqueuer } from "./client/enqueuer.js";
import { FinishedRuns } from "./client/finished-runs.js";
import { LiveReader, type StreamOptions, type WaitOptions } from "./client/live-reader.js";
import type { EnqueueOptions } from "./client/new-run.js";
import { checkSchedule } from "./client/new-schedule.js";
import { type ClientOptions, type ClientSettings, clientOptionsSchema } from "./client/options.js";
import { RunFinder } from "./client/run-finder.js";
import { RunReader } from "./client/run-reader.js";
import { type OutputOf, withParsedOutput } from "./client/zod-output.js";
import type { ExtractOptions, JobSummary, LabelOptions, LabelSummary } from "./jobs/options.js";

export { type ClientOptions, clientOptionsSchema, type StreamOptions, type WaitOptions };

const sessionFilterSchema = z.strictObject({
  name: sessionNameSchema,
  tenant: tenantSchema.default(DEFAULT_TENANT),
});

/** Puts work in and reads results. It holds no model and runs no tool. */
export class Client {
  /** @internal */
  readonly settings: ClientSettings;
  /** @internal */
  readonly fleet: FleetStore;
  /** @internal */
  readonly keys: KeyStore;
  /** @internal */
  readonly batches: BatchStore;
  /** @internal */
  readonly jobs: JobStore;
  /** @internal */
  readonly history: HistoryStore;
  /** @internal */
  readonly deadLetters: DeadLetters;
  /** @internal */
  readonly finished: FinishedRuns;
  readonly #connection: Connection;
  readonly #link: HistoryLink;
  readonly #finder: RunFinder;
  readonly #store: RunStore;
  readonly #examples: ExampleStore;
  readonly #sessions: SessionStore;
  readonly #schedules: ScheduleStore;
  readonly #reader: RunReader;
  readonly #enqueuer: Enqueuer;
  readonly #live: LiveReader;
  #writer: Promise<HistoryWriter> | undefined;
  #reads: Connection | undefined;
  #isClosed = false;

  constructor(options: ClientOptions = {}) {
    this.settings = parseSettings(clientOptionsSchema, options);
    const place = this.settings.history === undefined ? undefined : parsePlace(this.settings.history);
    this.#connection = new Connection(this.settings.redis, "fail");
    this.#store = new RunStore(this.#connection, () => {
      if (this.#isClosed) return this.#connection;
      this.#reads = this.#connection.forReads();
      return this.#reads;
    });
    this.#examples = new ExampleStore(this.#connection);
    this.#sessions = new SessionStore(this.#connection);
    this.#schedules = new ScheduleStore(this.#connection);
    this.history = new HistoryStore(this.#connection);
    this.#link = new HistoryLink(this.history, place);
    this.#finder = new RunFinder(this.#store, this.history, this.#link);
    this.#reader = new RunReader(this.#store, this.#link, this.#finder);
    this.#enqueuer = new Enqueuer(this.#store, this.#reader, this.settings);
    this.#live = new LiveReader(this.#reader, this.settings.redis);
    this.deadLetters = new DeadLetters(this.#store, this.#reader, this.#finder);
    this.fleet = new FleetStore(this.#connection);
    this.finished = new FinishedRuns({
      store: this.#store,
      reader: this.#reader,
      finder: this.#finder,
      link: this.#link,
      fleet: this.fleet,
      limits: this.settings,
    });
    this.keys = new KeyStore(this.#connection);
    this.jobs = new JobStore(this.#connection);
    this.batches = new BatchStore(this.#connection);
  }

  /** Once this resolves, the run is stored and will be run. */
  enqueue(request: RunRequest, options: EnqueueOptions = {}): Promise<Run> {
    return this.#enqueuer.one(request, options);
  }

  /** Enqueues and waits. A zod schema as the request's `output` types and parses that of the run. */
  async run<Request extends RunRequest>(
    request: Request,
    { timeoutMs, signal, ...options }: EnqueueOptions & WaitOptions = {},
  ): Promise<Run<OutputOf<Request>>> {
    const sent = await this.enqueue(request, options);
    const run = isSettled(sent.status) ? sent : await this.wait(sent.id, { timeoutMs, signal });
    return (await withParsedOutput(run, request)) as Run<OutputOf<Request>>;
  }

  /**
   * Checks every request before it stores any. With a key, each run's own key is that key and its index,
   * so a call that failed part of the way can be made again.
   */
  enqueueMany(requests: RunRequest[], options: EnqueueOptions = {}): Promise<Run[]> {
    return this.#enqueuer.many(requests, options);
  }

  /** Labels each row of a table with the workers' `classifier()`. The same call goes on after an interruption. */
  async label(options: LabelOptions): Promise<LabelSummary> {
    const { labelTable } = await import("./jobs/label.js");
    const shutdown = new Shutdown();
    return labelTable(options, { connect: async () => this, shutdown }).finally(() => shutdown.run());
  }

  /** Extracts fields from each new or changed file of a folder, with the workers' `extractor()`. */
  async extract(options: ExtractOptions): Promise<JobSummary> {
    const { extractFolder } = await import("./jobs/extract.js");
    const shutdown = new Shutdown();
    return extractFolder(options, { connect: async () => this, shutdown }).finally(() => shutdown.run());
  }

  /** Throws `not_found` for a run that never was or is no longer kept. */
  get(id: string): Promise<Run> {
    return this.#reader.get(id);
  }

  /** Resolves once the run is final or needs review. A failed run is returned like any other. */
  wait(id: string, options: WaitOptions = {}): Promise<Run> {
    return this.#live.wait(id, options).catch((error) => this.#reader.spent(id, error));
  }

  /**
   * The run's events in order, from its start or from `after`, until it is final. Between them come the
   * pieces of its answer and its output so far, as the model writes them.
   */
  stream(id: string, options: StreamOptions = {}): AsyncGenerator<StreamEvent> {
    return this.#live.stream(id, options);
  }

  /** All of a step's data, also where the run holds only a preview of it. `path` names a step within that one. */
  async data(id: string, step: number, path: string[] = []): Promise<unknown> {
    return JSON.parse((await this.dataAsJson(id, step, path)).toString());
  }

  /** A page of runs, newest first, which large runs make shorter than `limit`. Dead letters are the runs with the status `failed`. */
  list(options: RunFilter & Paging = {}): Promise<RunPage> {
    return this.#reader.list(options);
  }

  /** Ends a run in any state that is not final, and aborts its tool or its model. */
  async cancel(id: string): Promise<Run> {
    const change = await this.#reader.changed(id, this.#store.cancel(id));
    return this.#reader.viewOrRefuse(
      { ...change, changed: change.record.status === "cancelled" },
      "already_finished",
      "it cannot be cancelled",
    );
  }

  /** Approves, corrects or rejects the call that waits for review. Only the first decision counts. */
  async decide(id: string, sent: Decision, options: DecideOptions = {}): Promise<Run> {
    const change = await decideReview(
      { store: this.#store, reader: this.#reader, fleet: this.fleet, limits: this.settings },
      id,
      sent,
      options,
    );
    return this.#reader.viewOrRefuse(
      change,
      "not_in_review",
      "that review is not open, or was decided already",
    );
  }

  /** Says that a finished run was right, or wrong and what call would have been right. It runs nothing, and is learned from. */
  mark(id: string, mark: Mark, options: { markedBy?: string | undefined } = {}): Promise<Run> {
    return this.finished.mark(id, mark, options.markedBy);
  }

  /** Deletes each finished run that matches, for good, from Redis and from the history. The filter `{}` matches all. */
  deleteRuns(filter: RunFilter, options: { deletedBy?: string | undefined } = {}): Promise<Deletion> {
    return this.finished.deleteAll(filter, options.deletedBy);
  }

  /** Gives a dead letter a new set of attempts, from the step that failed. A write that may have taken effect goes to review. */
  replay(id: string): Promise<Run> {
    return this.deadLetters.replay(id);
  }

  /** Replays each dead letter that matches, once. Returns how many there were. */
  replayAll(filter: DeadLetterFilter = {}): Promise<number> {
    return this.deadLetters.replayAll(filter);
  }

  /** Deletes a dead letter for good. A history still keeps the run. */
  purge(id: string): Promise<void> {
    return this.deadLetters.purge(id);
  }

  /** Deletes each dead letter that matches. Returns how many there were. */
  purgeAll(filter: DeadLetterFilter = {}): Promise<number> {
    return this.deadLetters.purgeAll(filter);
  }

  /** Has workers make a run of the request whenever `cron` is due. It replaces any schedule of the same name. */
  async addSchedule(schedule: NewSchedule): Promise<Schedule> {
    const { name, timing, tick } = await checkSchedule(schedule, this.settings);
    return this.#schedules.put(name, timing, tick);
  }

  listSchedules(): Promise<Schedule[]> {
    return this.#schedules.list();
  }

  /** The runs that it has made go on. Throws `not_found` for a name that no schedule has. */
  removeSchedule(name: string): Promise<void> {
    return this.#schedules.remove(name);
  }

  /** A session's history and state. Throws `not_found` for one that has expired or never was. */
  async session(name: string, options: { tenant?: string } = {}): Promise<Session> {
    const { tenant } = parseOrRefuse(sessionFilterSchema, { ...options, name });
    return this.#sessions.read(tenant, name);
  }

  /** Deletes a session's history and state. Its runs stay. Throws `session_busy` while one is unfinished. */
  async deleteSession(name: string, options: { tenant?: string } = {}): Promise<void> {
    const { tenant } = parseOrRefuse(sessionFilterSchema, { ...options, name });
    await this.#sessions.delete(tenant, name);
  }

  /** The examples that one tenant's reviews have taught, newest first. */
  async examples(filter: ExampleFilter = {}): Promise<LearnedExample[]> {
    return this.#examples.list(parseOrRefuse(exampleFilterSchema, filter));
  }

  /** Deletes each of one tenant's examples that matches. Returns how many there were. */
  async forgetExamples(filter: ExampleFilter = {}): Promise<number> {
    return this.#examples.forget(parseOrRefuse(exampleFilterSchema, filter));
  }

  /** How many stored runs have each status. */
  counts(): Promise<Record<RunStatus, number>> {
    return this.fleet.counts();
  }

  /** The workers that were alive within the last few seconds. */
  workers(): Promise<WorkerInfo[]> {
    return this.fleet.workers();
  }

  /** The tools that those workers have. */
  tools(): Promise<ToolInfo[]> {
    return this.fleet.tools();
  }

  /** Pools, and each tool's calls, failures and latency over the last minutes. */
  async stats(options: StatsOptions = {}): Promise<Stats> {
    return this.fleet.stats(parseOrRefuse(statsOptionsSchema, options).minutes);
  }

  /** Makes a key for the HTTP API, which needs one from then on. Its secret is given this once. */
  createKey(key: NewKey): Promise<ApiKey & { secret: string }> {
    return this.keys.create(key);
  }

  listKeys(): Promise<ApiKey[]> {
    return this.keys.list();
  }

  revokeKey(name: string): Promise<void> {
    return this.keys.revoke(name);
  }

  /** @internal */
  peek(id: string): Promise<RunPeek> {
    return this.#reader.peek(id);
  }

  /** @internal */
  dataAsJson(id: string, step: number, path: string[]): Promise<Buffer> {
    return this.#reader.data(id, step, path);
  }

  /** @internal */
  attachments(id: string): Promise<Attachment[]> {
    return this.#reader.attachments(id);
  }

  /** @internal */
  noteCollected(ids: string[]): Promise<void> {
    return this.#store.noteCollected(ids);
  }

  /** @internal Writes the history until the client is closed, and turns it on if the client was given one. */
  async keepHistory(logger: Logger, retentionMs?: number): Promise<void> {
    this.#writer ??= HistoryWriter.start(this.history, { place: this.#link.given, retentionMs, logger });
    await this.#writer;
  }

  /** @internal Throws unless the history, if there is one, can be read. */
  async checkHistory(): Promise<void> {
    await this.#link.current();
  }

  /** @internal */
  afterRestore(): Promise<RestoreOutcome> {
    const restores = new RestoreStore(this.#connection);
    return afterRestore({ finder: this.#finder, link: this.#link, outbox: this.history, restores });
  }

  /** @internal Logs what is amiss with Redis now, and each outage from here on. */
  async reportTo(logger: Logger): Promise<void> {
    for (const warning of (await this.fleet.health()).warnings) logger.warn(warning);
    logOutages(this.#connection, logger);
  }

  /** Ends all waits and streams with an error. The runs themselves go on. */
  async close(): Promise<void> {
    this.#live.close();
    if (this.#writer)
      await this.#writer.then(
        (writer) => writer.stop(),
        () => {},
      );
    this.#isClosed = true;
    this.#connection.close();
    this.#reads?.close();
    await this.#link.close();
  }
}

/** Connects to Redis. Call `close` when you are done. */
export function createClient(options?: ClientOptions): Client {
  return new Client(options);
}
