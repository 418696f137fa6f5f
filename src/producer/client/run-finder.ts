import pLimit from "p-limit";
import { isErrandError } from "../../shared/errors.js";
import type { HistoryLink } from "../../shared/history/link.js";
import type { Listed, RunHistory, Span } from "../../shared/history/run-history.js";
import { LAST_POSITION, NUMBERS_A_MS, partsOf, positionAt, positionOf } from "../../shared/run/position.js";
import { type RunRecord, viewRun } from "../../shared/run/run-view.js";
import { hasTerms, termsFor, termsOf } from "../../shared/run/terms.js";
import { timeMsOf } from "../../shared/run/time-bound.js";
import { isFinal, type RunFilter } from "../../shared/run.js";
import type { HistoryStore } from "../../shared/store/history-store.js";
import { BATCH_SIZE, PAGE_BYTES, type RunStore } from "../../shared/store/run-store.js";

/** Redis can check these. For any other, each of its runs has to be read. */
const KNOWN_TO_REDIS = ["status", "tenant", "tool", "code", "inJob", "since", "until"];
/** After this long a page is given as it is, with a cursor. */
const PAGE_MS = 5000;
/** Without a history a cursor is a run's number, and with one its position. */
const LEAST_POSITION = 10n ** 15n;

export interface Found extends Listed {
  /** Set for a run in Redis. */
  number?: number;
  record?: RunRecord | undefined;
  /** It does not match, and only shows how far the search has come. */
  isPassedOver?: boolean;
}

interface Sources {
  history?: RunHistory | undefined;
  /** Also reads the runs in Redis that the history is known to have had. */
  isThorough?: boolean;
}

/** Finds runs in Redis and in the history as one list, newest first. */
export class RunFinder {
  /** What is being read is held in memory, here and in Redis. */
  readonly #limit = pLimit(2);

  constructor(
    private readonly store: RunStore,
    private readonly outbox: HistoryStore,
    private readonly link: HistoryLink,
  ) {}

  /** While the history is away, it has the runs in Redis and a warning. */
  async page(filter: RunFilter, limit: number, cursor: string | undefined, { isRedisOnly = false } = {}) {
    const isNumber = cursor !== undefined && BigInt(cursor) < LEAST_POSITION;
    if (isRedisOnly || isNumber || !isFinal(filter.status ?? "failed"))
      return this.#page(filter, limit, cursor, {});
    try {
      const history = await this.link.current();
      return await this.#page(filter, limit, cursor, { history }, history !== undefined);
    } catch (error) {
      if (!isErrandError(error) || error.code !== "history_unavailable") throw error;
      const page = await this.#page(filter, limit, cursor, {}, true);
      return { ...page, warnings: [`Runs that Redis no longer has are missing. ${error.message}`] };
    }
  }

  /** Every run that matches, some at a time. */
  async *all(filter: RunFilter, sources: Sources = {}): AsyncGenerator<Found[]> {
    let [some, bytes]: [Found[], number] = [[], 0];
    for await (const found of this.#search(filter, BATCH_SIZE, undefined, sources)) {
      if (found.isPassedOver) continue;
      some.push(found);
      bytes += found.bytes;
      if (some.length < BATCH_SIZE && bytes < PAGE_BYTES) continue;
      yield some;
      [some, bytes] = [[], 0];
    }
    if (some.length > 0) yield some;
  }

  /** Leaves out those that have gone since they were found. */
  async read(found: Found[], history?: RunHistory): Promise<RunRecord[]> {
    const inRedis = await this.#readFromRedis(found);
    const inHistory = await history?.readAt(found.filter((_, index) => !inRedis[index]));
    return found.flatMap(({ position }, index) => inRedis[index] ?? inHistory?.get(position) ?? []);
  }

  async #page(
    filter: RunFilter,
    limit: number,
    cursor: string | undefined,
    sources: Sources,
    isByPosition = false,
  ) {
    const endsAt = performance.now() + PAGE_MS;
    const taken: Found[] = [];
    let [bytes, hasMore, last]: [number, boolean, Found?] = [0, false];
    for await (const found of this.#search(filter, limit + 1, cursor, sources)) {
      const isFull = !found.isPassedOver && (taken.length === limit || bytes >= PAGE_BYTES);
      hasMore = isFull || (last?.isPassedOver === true && performance.now() > endsAt);
      if (hasMore) break;
      last = found;
      if (found.isPassedOver) continue;
      taken.push(found);
      bytes += found.bytes;
    }
    const next = hasMore ? String(isByPosition ? last?.position : last?.number) : null;
    return {
      records: await this.read(taken, sources.history),
      next,
      warnings: undefined as string[] | undefined,
    };
  }

  async *#search(
    filter: RunFilter,
    atOnce: number,
    cursor: string | undefined,
    sources: Sources,
  ): AsyncGenerator<Found> {
    const { since, until } = filter;
    const isPosition = cursor !== undefined && BigInt(cursor) >= LEAST_POSITION;
    const ends = [
      until === undefined ? LAST_POSITION : positionAt(timeMsOf(until, "until")),
      isPosition ? BigInt(cursor) : LAST_POSITION,
    ];
    const span = {
      from: since === undefined ? 0n : positionAt(timeMsOf(since, "since")),
      before: ends.reduce((one, other) => (one < other ? one : other)),
    };
    const stretches = this.#inRedis(filter, span, atOnce, isPosition ? undefined : cursor, sources);
    let { before } = span;
    // Redis is asked for each stretch before the history is, so that a run which moves there meanwhile is not missed.
    for await (const { recent, from } of stretches) {
      if (sources.history && from < before) {
        for await (const older of this.#inHistory(filter, { from, before }, atOnce, sources.history)) {
          const count = recent.findLastIndex(({ position }) => position >= older.position) + 1;
          const newer = recent.splice(0, count);
          yield* newer;
          if (!newer.some(({ position }) => position === older.position)) yield older;
        }
        before = from;
      }
      yield* recent;
    }
  }

  /** Each stretch has what Redis holds between the one before it and `from`. */
  async *#inRedis(
    filter: RunFilter,
    span: Span,
    atOnce: number,
    start: string | undefined,
    { history, isThorough }: Sources,
  ): AsyncGenerator<{ recent: Found[]; from: bigint }> {
    const hasOthers = Object.entries(filter).some(
      ([name, value]) => value !== undefined && !KNOWN_TO_REDIS.includes(name),
    );
    const needsReading = hasOthers || (filter.status === "failed" && filter.tool !== undefined);
    const terms = termsFor({ ...filter, inJob: undefined });
    const search = {
      filter,
      before: span.before === LAST_POSITION ? undefined : span.before,
      limit: hasOthers ? BATCH_SIZE : atOnce,
      lacksOnly: hasOthers && history !== undefined && !isThorough,
    };
    for (let cursor = start; ; ) {
      const { hits, next } = await this.store.find(search, cursor);
      const records = needsReading ? await this.#readFromRedis(hits) : [];
      const recent = hits.flatMap((hit, index): Found | [] => {
        const record = records[index];
        if (hit.position < span.from || hit.position >= span.before) return [];
        if (!needsReading) return hit;
        return record
          ? { ...hit, record, isPassedOver: !hasTerms(termsOf(record, viewRun(record)), terms) }
          : [];
      });
      const from = hits.at(-1)?.position ?? span.before;
      if (next === undefined || from < span.from) return yield { recent, from: span.from };
      yield { recent, from };
      cursor = next;
    }
  }

  async *#inHistory(
    filter: RunFilter,
    { from, before }: Span,
    atOnce: number,
    history: RunHistory,
  ): AsyncGenerator<Found, undefined> {
    const terms = termsFor(filter);
    for (let end: bigint | undefined = before; end !== undefined; ) {
      const found: Listed[] = await history.find(terms, { from, before: end }, atOnce);
      // Where a run was replayed or marked since, it is Redis that says whether it matches.
      const lacked = await this.outbox.numbersOfLacked(found.map(({ id }) => id));
      yield* found.filter(
        ({ position }, index) => (lacked[index] ?? Number.NaN) % NUMBERS_A_MS !== partsOf(position)[1],
      );
      end = found.length === atOnce ? found.at(-1)?.position : undefined;
    }
  }

  #readFromRedis(found: Found[]): Promise<(RunRecord | undefined)[]> {
    const read = async ({ id, position, number, record }: Found) => {
      const stored = record ?? (number === undefined ? undefined : await this.store.read(id));
      return stored && positionOf(stored) === position ? stored : undefined;
    };
    return this.#limit(() => Promise.all(found.map(read)));
  }
}
