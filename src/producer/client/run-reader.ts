import pLimit from "p-limit";
import { ErrandError } from "../../shared/errors.js";
import type { HistoryLink } from "../../shared/history/link.js";
import type { Attachment } from "../../shared/run/attachment.js";
import type { StoredEvent } from "../../shared/run/event.js";
import { DEFAULT_TENANT, parseOrRefuse } from "../../shared/run/request.js";
import { type RunRecord, viewRun } from "../../shared/run/run-view.js";
import { keyOf, NO_USAGE } from "../../shared/run/step.js";
import { stepAt } from "../../shared/run/step-view.js";
import {
  type Paging,
  pagingSchema,
  type Run,
  type RunFilter,
  type RunPage,
  runFilterSchema,
} from "../../shared/run.js";
import { ATTACHMENTS_FIELD, notFound, skipIfGone } from "../../shared/store/layout.js";
import type { Change, RunPeek, RunStore } from "../../shared/store/run-store.js";
import type { RunFinder } from "./run-finder.js";

const listOptionsSchema = runFilterSchema.extend(pagingSchema.shape);

/** Reads stored runs, from Redis or else from the history, and gives them as users see them. */
export class RunReader {
  /** What is being read is held in memory, here and in Redis. */
  readonly #limit = pLimit(32);
  /** A history that stalls must not hold up what Redis has. */
  readonly #historyLimit = pLimit(32);

  constructor(
    private readonly store: RunStore,
    private readonly link: HistoryLink,
    private readonly finder: RunFinder,
  ) {}

  async get(id: string): Promise<Run> {
    return this.view(await this.record(id));
  }

  async record(id: string): Promise<RunRecord> {
    return (await this.#limit(() => this.store.read(id))) ?? this.#fromHistory(id);
  }

  async peek(id: string): Promise<RunPeek> {
    const peeked = await this.store.peek(id).catch(skipIfGone);
    if (peeked) return peeked;
    const { status, events, request } = await this.#fromHistory(id);
    return { status, length: events.length, tenant: request.tenant ?? DEFAULT_TENANT };
  }

  /** The events from position `first` to `last`. */
  async events(id: string, first: number, last: number): Promise<StoredEvent[]> {
    const events = await this.store.readEvents(id, first, last).catch(skipIfGone);
    return events ?? (await this.#fromHistory(id)).events.slice(first - 1, last);
  }

  /** A run that only the history has is finished, and so stays as it is. */
  async changed(id: string, change: Promise<Change>): Promise<Change> {
    return (await change.catch(skipIfGone)) ?? { changed: false, record: await this.#fromHistory(id) };
  }

  /** For a `catch` around a read: all that is known of a run whose idempotency key has outlived it. */
  async spent(id: string, error: { code?: string }, request: Run["request"] = {}): Promise<Run> {
    const isGone = error?.code === "not_found" || error?.code === "history_unavailable";
    const status = isGone && (await this.store.readSpent(id));
    if (!status) throw error;
    const warnings = [
      `The run has ${status === "succeeded" ? status : `been ${status}`}, and is not run again. Its steps, times and result are no longer kept.`,
    ];
    const at = new Date().toISOString();
    return {
      id,
      status,
      request,
      attempts: 0,
      createdAt: at,
      finishedAt: at,
      steps: [],
      reviews: [],
      warnings,
      errors: [],
      usage: NO_USAGE,
    };
  }

  /** As JSON. */
  async data(id: string, step: number, path: string[]): Promise<Buffer> {
    const [record, address] = [await this.record(id), { step, path }];
    const result = stepAt(viewRun(record), address)?.result;
    if (!result?.success)
      throw new ErrandError("not_found", `Run ${id} has no data for step ${keyOf(address)}.`);
    const entry = record.events.findLast(
      (event) => event.type === "result" && keyOf(event) === keyOf(address),
    );
    const isElsewhere = entry?.type === "result" && entry.rest === "stored";
    return (
      (isElsewhere && (await this.#storedBeside(record, keyOf(address)))) ||
      Buffer.from(JSON.stringify(result.data ?? null))
    );
  }

  async attachments(id: string): Promise<Attachment[]> {
    const record = await this.record(id);
    const json = record.request.attachments && (await this.#storedBeside(record, ATTACHMENTS_FIELD));
    return json ? JSON.parse(json.toString()) : [];
  }

  async list(options: RunFilter & Paging, sources?: { isRedisOnly: boolean }): Promise<RunPage> {
    const { limit, cursor, ...filter } = parseOrRefuse(listOptionsSchema, options);
    const { records, next, warnings } = await this.finder.page(filter, limit, cursor, sources);
    const isServed = this.servedPools();
    const runs = await Promise.all(records.map((record) => this.view(record, isServed)));
    const items = runs.filter((run) => !filter.status || run.status === filter.status);
    return { items, next, ...(warnings && { warnings }) };
  }

  /** Says of a run that waits if no worker could take it, and of a call in doubt whether its worker lives. */
  async view(record: RunRecord, isServed = this.servedPools()): Promise<Run> {
    const { status, events, lateCalls } = record;
    const isWaiting = status === "queued" || status === "retrying";
    const review = status === "needs_review" && events.findLast((event) => event.type === "needs_review");
    const isInDoubt = review && review.reason === "outcome_unknown";
    const workers = [
      ...[...(lateCalls?.values() ?? [])].flatMap(({ worker, result }) => (result ? [] : worker)),
      ...events.flatMap((event) => (isInDoubt && event.type === "executing" ? event.worker : [])),
    ];
    const alive = new Map<string, boolean>();
    for (const worker of new Set(workers))
      await this.store.isAlive(worker).then(
        (lives) => alive.set(worker, lives),
        () => {},
      );
    return viewRun(record, { isServed: !isWaiting || (await isServed(record.pool)), alive });
  }

  /** Asks Redis once for each pool. A run that was accepted must be reported whatever becomes of this hint. */
  servedPools(): (pool: string) => Promise<boolean> {
    const answers = new Map<string, Promise<boolean>>();
    return (pool) => {
      const answer = answers.get(pool) ?? this.store.isServed(pool).catch(() => true);
      answers.set(pool, answer);
      return answer;
    };
  }

  viewOrRefuse({ changed, record }: Change, code: string, consequence: string): Promise<Run> {
    if (changed) return this.view(record);
    throw new ErrandError(code, `Run ${record.id} has the status ${record.status}: ${consequence}.`);
  }

  async #fromHistory(id: string): Promise<RunRecord> {
    const record = await this.#historyLimit(async () => (await this.link.current())?.read(id));
    if (!record) throw notFound(id);
    return record;
  }

  async #storedBeside(record: RunRecord, name: string): Promise<Buffer | undefined> {
    const json =
      (await this.store.readData(record.id, name)) ??
      (await (await this.link.current())?.readData(record, name));
    return typeof json === "string" ? Buffer.from(json) : json;
  }
}
