import pLimit from "p-limit";
import { ErrandError } from "../../shared/errors.js";
import { parseOrRefuse } from "../../shared/run/request.js";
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
import { notFound } from "../../shared/store/layout.js";
import type { Change, RunStore } from "../../shared/store/run-store.js";

const listOptionsSchema = runFilterSchema.extend(pagingSchema.shape);

/** Reads stored runs, and gives them as users see them. */
export class RunReader {
  /** What is being read is held in memory, here and in Redis. */
  readonly #limits = { run: pLimit(32), page: pLimit(2) };

  constructor(private readonly store: RunStore) {}

  async get(id: string): Promise<Run> {
    const record = await this.#limits.run(() => this.store.read(id));
    if (!record) throw notFound(id);
    return this.view(record);
  }

  /** For a `catch` around a read: all that is known of a run whose idempotency key has outlived it. */
  async spent(id: string, error: { code?: string }, request: Run["request"] = {}): Promise<Run> {
    const status = error?.code === "not_found" && (await this.store.readSpent(id));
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
      warnings,
      errors: [],
      usage: NO_USAGE,
    };
  }

  /** As JSON. */
  async data(id: string, step: number, path: string[]): Promise<Buffer> {
    const address = { step, path };
    const result = stepAt(await this.get(id), address)?.result;
    if (!result?.success)
      throw new ErrandError("not_found", `Run ${id} has no data for step ${keyOf(address)}.`);
    return (await this.store.readData(id, address)) ?? Buffer.from(JSON.stringify(result.data ?? null));
  }

  async list(options: RunFilter & Paging): Promise<RunPage> {
    const { limit, cursor, ...filter } = parseOrRefuse(listOptionsSchema, options);
    const { ids, next = null } = await this.store.find(filter, limit, cursor);
    const records = await this.#limits.page(() => Promise.all(ids.map((id) => this.store.read(id))));
    const isServed = this.servedPools();
    const items = await Promise.all(
      records.flatMap((record) => (record ? [this.view(record, isServed)] : [])),
    );
    return { items: items.filter((run) => !filter.status || run.status === filter.status), next };
  }

  /** Says of a run that waits if no worker could take it. */
  async view(record: RunRecord, isServed = this.servedPools()): Promise<Run> {
    const isWaiting = record.status === "queued" || record.status === "retrying";
    const gone: string[] = [];
    for (const { worker, result } of record.lateCalls?.values() ?? [])
      if (!result && !(await this.store.isAlive(worker).catch(() => true))) gone.push(worker);
    return viewRun(record, { isServed: !isWaiting || (await isServed(record.pool)), gone });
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
}
