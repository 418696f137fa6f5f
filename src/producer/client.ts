import { context, SpanKind } from "@opentelemetry/api";
import { z } from "zod";
import { ErrandError, isErrandError } from "../shared/errors.js";
import { type Decision, decisionSchema, type StreamEvent } from "../shared/event.js";
import { type ExampleFilter, exampleFilterSchema, type LearnedExample } from "../shared/learned-example.js";
import type { Logger } from "../shared/logger.js";
import { defaultRedisUrl } from "../shared/redis/address.js";
import { Connection } from "../shared/redis/connection.js";
import { logOutages } from "../shared/redis/outage-log.js";
import {
  bringsSchemaOf,
  DEFAULT_TENANT,
  invalidRequest,
  parseOrRefuse,
  type RunRequest,
  tenantSchema,
} from "../shared/request.js";
import { toBoundedJson } from "../shared/request-limits.js";
import {
  type DeadLetterFilter,
  deadLetterFilterSchema,
  isFinal,
  isSettled,
  type Paging,
  pagingSchema,
  type Run,
  type RunFilter,
  type RunPage,
  type RunStatus,
  runFilterSchema,
} from "../shared/run.js";
import { type RunRecord, viewRun } from "../shared/run-view.js";
import { type Session, sessionNameSchema } from "../shared/session.js";
import { parseSettings } from "../shared/settings.js";
import { type Stats, type StatsOptions, statsOptionsSchema } from "../shared/stats.js";
import { keyOf, NO_TOOL } from "../shared/step.js";
import { stepAt } from "../shared/step-view.js";
import { ExampleStore } from "../shared/store/example-store.js";
import { FleetStore } from "../shared/store/fleet-store.js";
import { notFound } from "../shared/store/layout.js";
import { type Change, type Glimpse, type NewRun, RunStore } from "../shared/store/run-store.js";
import { SessionStore } from "../shared/store/session-store.js";
import { contextOf, inSpan, traceparentOf } from "../shared/tracing.js";
import type { ToolInfo, WorkerInfo } from "../shared/worker-info.js";
import { type ApiKey, KeyStore, type NewKey } from "./access/key-store.js";
import { checkCorrection } from "./correction.js";
import { DraftReader } from "./draft-reader.js";
import { Follower } from "./follower.js";
import { type EnqueueOptions, toNewRun } from "./new-run.js";
import { type OutputOf, withParsedOutput } from "./zod-output.js";

export const clientOptionsSchema = z.strictObject({
  /** By default `ERRAND_REDIS`, else the Redis that errand started in this folder, else the one on localhost. */
  redis: z.string().default(defaultRedisUrl),
  /** New runs are refused while this many are queued, retrying or in review. */
  maxWaiting: z.int().min(1).default(1_000_000),
  maxRequestBytes: z
    .int()
    .min(1)
    .default(2 ** 20),
  maxRequestDepth: z.int().min(3).max(1000).default(32),
  /** The most names or definitions in a request's `tools`. */
  maxRequestTools: z.int().min(1).default(256),
  /** The most that a request's `maxSteps` may be. */
  maxRequestSteps: z.int().min(1).default(25),
  /** The largest request with its attachments, which count as they are in base64. */
  maxUploadBytes: z
    .int()
    .min(1)
    .default(20 * 2 ** 20),
});
export type ClientOptions = z.input<typeof clientOptionsSchema>;

export interface WaitOptions {
  /** After this long, the run is returned as it stands. */
  timeoutMs?: number;
  signal?: AbortSignal;
}

export interface StreamOptions {
  /** The `id` of the last event that the caller already has. */
  after?: number;
  signal?: AbortSignal;
}

/** Runs go to Redis in batches of this size, so that no script holds it up for long. */
const BATCH_SIZE = 250;
const listOptionsSchema = runFilterSchema.extend(pagingSchema.shape);
const sessionFilterSchema = z.strictObject({
  name: sessionNameSchema,
  tenant: tenantSchema.default(DEFAULT_TENANT),
});

/** Puts work in and reads results. It holds no model and runs no tool. */
export class Client {
  /** @internal */
  readonly settings: z.output<typeof clientOptionsSchema>;
  /** @internal */
  readonly fleet: FleetStore;
  /** @internal */
  readonly keys: KeyStore;
  readonly #connection: Connection;
  readonly #store: RunStore;
  readonly #examples: ExampleStore;
  readonly #sessions: SessionStore;
  readonly #follower: Follower;

  constructor(options: ClientOptions = {}) {
    this.settings = parseSettings(clientOptionsSchema, options);
    this.#connection = new Connection(this.settings.redis, "fail");
    this.#store = new RunStore(this.#connection);
    this.#examples = new ExampleStore(this.#connection);
    this.#sessions = new SessionStore(this.#connection);
    this.#follower = new Follower(this.settings.redis);
    this.fleet = new FleetStore(this.#connection);
    this.keys = new KeyStore(this.#connection);
  }

  /** Once this resolves, the run is stored and will be run. */
  async enqueue(request: RunRequest, options: EnqueueOptions = {}): Promise<Run> {
    const [run] = await this.#create([toNewRun(request, options, this.settings)], options);
    return run as Run;
  }

  /** Enqueues and waits. A zod schema as the request's `output` types and parses that of the run. */
  async run<Request extends RunRequest>(
    request: Request,
    { timeoutMs, signal, ...options }: EnqueueOptions & WaitOptions = {},
  ): Promise<Run<OutputOf<Request>>> {
    const { id } = await this.enqueue(request, options);
    const run = await withParsedOutput(await this.wait(id, { timeoutMs, signal }), request);
    return run as Run<OutputOf<Request>>;
  }

  /**
   * Checks every request before it stores any. With a key, each run's own key is that key and its index,
   * so a call that failed part of the way can be made again.
   */
  async enqueueMany(
    requests: RunRequest[],
    { idempotencyKey, traceparent }: EnqueueOptions = {},
  ): Promise<Run[]> {
    const prepared = requests.map((request, index) => {
      try {
        return toNewRun(
          request,
          { idempotencyKey: idempotencyKey && `${idempotencyKey}#${index}` },
          this.settings,
        );
      } catch (error) {
        throw isErrandError(error)
          ? new ErrandError(error.code, `Request ${index}: ${error.message}`)
          : error;
      }
    });
    const runs: Run[] = [];
    for (let start = 0; start < prepared.length; start += BATCH_SIZE) {
      runs.push(...(await this.#create(prepared.slice(start, start + BATCH_SIZE), { traceparent })));
    }
    return runs;
  }

  /** Throws `not_found` for a run that never was or is no longer kept. */
  async get(id: string): Promise<Run> {
    const record = await this.#store.read(id);
    if (!record) throw notFound(id);
    return this.#view(record);
  }

  /** Resolves once the run is final or needs review. A failed run is returned like any other. */
  async wait(id: string, { timeoutMs, signal }: WaitOptions = {}): Promise<Run> {
    const read = async (isAnnounced: boolean) =>
      isAnnounced || isSettled((await this.#store.peek(id)).status) ? this.get(id) : undefined;
    for await (const run of this.#follower.follow(id, isSettled, read, signal, timeoutMs)) {
      // A decision or a replay may have come since.
      if (run && isSettled(run.status)) return run;
    }
    return this.get(id);
  }

  /**
   * The run's events in order, from its start or from `after`, until it is final. Between them come the
   * pieces of its answer and its output so far, as the model writes them.
   */
  async *stream(id: string, { after = 0, signal }: StreamOptions = {}): AsyncGenerator<StreamEvent> {
    let seen = after;
    const drafts = new DraftReader();
    const read = () => this.#store.peek(id);
    for await (const { status, length, draft } of this.#follower.follow(id, () => true, read, signal)) {
      for (const event of await this.#store.readEvents(id, seen + 1, length)) yield* drafts.pass(event);
      yield* drafts.read(draft);
      seen = Math.max(seen, length);
      if (isFinal(status)) return;
    }
  }

  /** All of a step's data, also where the run holds only a preview of it. `path` names a step within that one. */
  async data(id: string, step: number, path: string[] = []): Promise<unknown> {
    const address = { step, path };
    const result = stepAt(await this.get(id), address)?.result;
    if (!result?.success)
      throw new ErrandError("not_found", `Run ${id} has no data for step ${keyOf(address)}.`);
    const stored = await this.#store.readData(id, address);
    return stored === undefined ? result.data : JSON.parse(stored);
  }

  /** A page of runs, newest first. Dead letters are the runs with the status `failed`. */
  async list(options: RunFilter & Paging = {}): Promise<RunPage> {
    const { limit, cursor, ...filter } = parseOrRefuse(listOptionsSchema, options);
    const { ids, next = null } = await this.#store.find(filter, limit, cursor);
    const records = await Promise.all(ids.map((id) => this.#store.read(id)));
    const isServed = this.#servedPools();
    const items = await Promise.all(
      records.flatMap((record) => (record ? [this.#view(record, isServed)] : [])),
    );
    return { items: items.filter((run) => !filter.status || run.status === filter.status), next };
  }

  /** Ends a run in any state that is not final, and aborts its tool or its model. */
  async cancel(id: string): Promise<Run> {
    return this.#viewOrRefuse(await this.#store.cancel(id), "already_finished", "it cannot be cancelled");
  }

  /** Approves, corrects or rejects the call that waits for review. Only the first decision counts. */
  async decide(id: string, sent: Decision, { decidedBy }: { decidedBy?: string } = {}): Promise<Run> {
    const { reviewId, ...decision } = parseOrRefuse(decisionSchema, sent);
    const entryJson = toBoundedJson({ type: "decided", ...decision, decidedBy }, this.settings);
    const record = await this.#store.read(id);
    if (!record) throw notFound(id);

    let change: Change = { changed: false, record };
    const { status, review } = viewRun(record);
    if (status === "needs_review" && review && (reviewId ?? review.id) === review.id) {
      if (decision.decision === "confirm" && review.reason !== "outcome_unknown") {
        throw invalidRequest('"confirm" is for a call whose outcome is unknown, and this one has not run');
      }
      // A schema that came with the request could be anything, so only a worker runs it, under a time limit.
      const isCallersSchema =
        bringsSchemaOf(record.request, review.call.tool) && review.call.tool !== NO_TOOL;
      if (decision.input && !isCallersSchema) await checkCorrection(review, decision.input);
      const comment = decision.comment ? `: ${decision.comment}` : ".";
      const rejection =
        decision.decision === "reject" ? `The call was rejected in review${comment}` : undefined;
      change = await this.#store.decide(id, record.events.length, entryJson, rejection);
    }
    return this.#viewOrRefuse(change, "not_in_review", "that review is not open, or was decided already");
  }

  /** Gives a dead letter a new set of attempts, from the step that failed. It keeps its id. */
  async replay(id: string): Promise<Run> {
    const change = await this.#store.replay(id);
    const { parentId } = viewRun(change.record);
    const why = parentId
      ? `it is a child, and is replayed only with its parent ${parentId}`
      : "it is no dead letter";
    return this.#viewOrRefuse(change, "not_dead", why);
  }

  /** Replays each dead letter that matches, once. Returns how many there were. */
  replayAll(filter: DeadLetterFilter = {}): Promise<number> {
    return this.#changeDeadLetters(filter, (id) => this.#store.replay(id));
  }

  /** Deletes a dead letter for good. */
  async purge(id: string): Promise<void> {
    await this.#viewOrRefuse(await this.#store.purge(id), "not_dead", "it is no dead letter");
  }

  /** Deletes each dead letter that matches. Returns how many there were. */
  purgeAll(filter: DeadLetterFilter = {}): Promise<number> {
    return this.#changeDeadLetters(filter, (id) => this.#store.purge(id));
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
  peek(id: string): Promise<Glimpse> {
    return this.#store.peek(id);
  }

  /** @internal Logs what is amiss with Redis now, and each outage from here on. */
  async reportTo(logger: Logger): Promise<void> {
    for (const warning of (await this.fleet.health()).warnings) logger.warn(warning);
    logOutages(this.#connection, logger);
  }

  /** Ends all waits and streams with an error. The runs themselves go on. */
  async close(): Promise<void> {
    this.#follower.close();
    this.#connection.close();
  }

  #create(runs: NewRun[], { traceparent: parent, pinned: worker }: EnqueueOptions): Promise<Run[]> {
    const attributes =
      runs.length === 1 ? { "errand.run.id": runs[0]?.id } : { "errand.run.count": runs.length };
    return inSpan(
      "enqueue",
      { kind: SpanKind.PRODUCER, attributes },
      contextOf(parent, context.active()),
      async (span) => {
        const traceparent = traceparentOf(span);
        const entry = { type: "queued", traceparent, source: worker?.source } as const;
        const isServed = this.#servedPools();
        // Asked in the same write as the runs are stored, so that it costs no time of its own.
        for (const { pool, pinned = pool } of runs) void isServed(pinned);
        const times = await this.#store.create(runs, entry, this.settings.maxWaiting);
        return Promise.all(
          runs.map(({ id, requestJson, callEntry, pool, pinned = pool }, index) => {
            const at = times[index]?.toISOString();
            if (!at) return this.get(id);
            const events = [entry, ...(callEntry ? [callEntry] : [])].map((one, before) => ({
              id: before + 1,
              at,
              ...one,
            }));
            return this.#view(
              { id, status: "queued", pool: pinned, request: JSON.parse(requestJson), events },
              isServed,
            );
          }),
        );
      },
    );
  }

  /** Says of a run that waits if no worker could take it. */
  async #view(record: RunRecord, isServed = this.#servedPools()): Promise<Run> {
    const isWaiting = record.status === "queued" || record.status === "retrying";
    return viewRun(record, { isServed: !isWaiting || (await isServed(record.pool)) });
  }

  /** Asks Redis once for each pool. A run that was accepted must be reported whatever becomes of this hint. */
  #servedPools(): (pool: string) => Promise<boolean> {
    const answers = new Map<string, Promise<boolean>>();
    return (pool) => {
      const answer = answers.get(pool) ?? this.#store.isServed(pool).catch(() => true);
      answers.set(pool, answer);
      return answer;
    };
  }

  #viewOrRefuse({ changed, record }: Change, code: string, consequence: string): Promise<Run> {
    if (changed) return this.#view(record);
    throw new ErrandError(code, `Run ${record.id} has the status ${record.status}: ${consequence}.`);
  }

  async #changeDeadLetters(sent: DeadLetterFilter, change: (id: string) => Promise<Change>): Promise<number> {
    const filter = { ...parseOrRefuse(deadLetterFilterSchema, sent), status: "failed" as const };
    const skipIfGone = (error: ErrandError) => {
      if (error.code !== "not_found") throw error;
    };
    let count = 0;
    let cursor: string | undefined;
    do {
      const { ids, next } = await this.#store.find(filter, BATCH_SIZE, cursor);
      const changes = await Promise.all(ids.toReversed().map((id) => change(id).catch(skipIfGone)));
      count += changes.filter((outcome) => outcome?.changed).length;
      cursor = next;
    } while (cursor !== undefined);
    return count;
  }
}

/** Connects to Redis. Call `close` when you are done. */
export function createClient(options?: ClientOptions): Client {
  return new Client(options);
}
