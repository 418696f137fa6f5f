import { isErrandError } from "../../shared/errors.js";
import type { RunRequest } from "../../shared/run/request.js";
import { isFinal } from "../../shared/run.js";
import { BATCH_SIZE } from "../../shared/store/run-store.js";
import { runIdOf } from "../client/new-run.js";
import type { Client } from "../client.js";
import type { BatchState, OpenRow, SentRow } from "./state.js";

/** The most that `enqueueMany` stores in one step. */
export const MAX_ROWS_SENT = BATCH_SIZE;

/** Turns rows into runs, each at most once, whenever the process or Redis may die. */
export class Sender {
  constructor(
    private readonly state: BatchState,
    private readonly client: Client,
    private readonly toRequest: (row: OpenRow) => RunRequest,
    private readonly tenantOf: (row: OpenRow) => string | undefined,
  ) {}

  /** Takes open rows that follow each other. */
  async send(rows: [OpenRow, ...OpenRow[]]): Promise<SentRow[]> {
    const key = this.#keyOf(rows[0].number);
    const sent = rows.map((row, index) => ({ ...row, id: runIdOf(this.tenantOf(row), `${key}#${index}`) }));
    const sending = { first: rows[0].number, last: (rows.at(-1) ?? rows[0]).number };
    await this.client.batches.setWatermark(this.state.record.id);
    this.state.update({ sending }, sent);
    await this.#enqueue(key, rows);
    return sent;
  }

  /**
   * Settles a sending that was cut off, of which Redis has stored all or nothing. Its keys do not make it safe
   * to repeat, since Redis forgets them with the runs in the end. Runs for the batch's own worker do not end
   * without the batch. Where there is doubt, the rows count as sent, and those that Redis lacks as lost.
   */
  async recover(): Promise<void> {
    const { id, sending } = this.state.record;
    if (!sending) return;
    const { first, last } = sending;
    const rows = this.state.openRows(first - 1, MAX_ROWS_SENT).filter(({ number }) => number <= last);
    const isSafe =
      this.#areForOwnWorker(rows) || (await this.client.batches.neverStored(id, rows[0]?.id ?? ""));
    if (isSafe) await this.#enqueue(this.#keyOf(first), rows);
    else this.state.update({ sending: undefined });
  }

  #areForOwnWorker(rows: OpenRow[]): boolean {
    return Boolean(this.state.record.hasOwnWorker) && rows.every(({ request }) => !JSON.parse(request).pool);
  }

  async #enqueue(idempotencyKey: string, rows: OpenRow[]): Promise<void> {
    try {
      const job = this.state.record.job && this.state.record.id;
      await this.client.enqueueMany(rows.map(this.toRequest), {
        idempotencyKey,
        batch: this.state.record.id,
        job,
      });
    } catch (error) {
      // The rows were stored, and the file of one has changed since.
      if (isErrandError(error) && error.code === "idempotency_key_reused")
        return this.state.update({ sending: undefined });
      const isRefusal = isErrandError(error) && ["queue_full", "redis_full"].includes(error.code);
      const unsent = rows.map(({ number }) => ({ number, id: null }));
      if (isRefusal) this.state.update({ sending: undefined }, unsent);
      throw error;
    }
    this.state.update({ sending: undefined });
  }

  #keyOf(first: number): string {
    return `batch:${this.state.record.id}:${first}`;
  }
}

/** Or a row of a batch that is dropped could still run, beside its new run. */
export async function cancelOpenRuns(state: BatchState, client: Client): Promise<void> {
  for (let after: number | undefined = 0; after !== undefined; ) {
    const rows = state.openRows(after, MAX_ROWS_SENT);
    await Promise.all(rows.map((row) => cancelRunOf(row, client)));
    after = rows.at(-1)?.number;
  }
}

export async function cancelRunOf(
  { id, status }: Pick<OpenRow, "id" | "status">,
  client: Client,
): Promise<void> {
  if (!id || isFinal(status ?? "")) return;
  await client.cancel(id).catch((error) => {
    // Only a finished run is looked for in the history.
    if (!["not_found", "already_finished", "history_unavailable"].includes(error.code)) throw error;
  });
}
