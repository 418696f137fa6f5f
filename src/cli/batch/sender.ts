import type { Client } from "../../producer/client.js";
import { toNewRun } from "../../producer/new-run.js";
import { isErrandError } from "../../shared/errors.js";
import type { RunRequest } from "../../shared/request.js";
import { skipIfGone } from "../ask/holdups.js";
import type { BatchState, OpenRow, SentRow } from "./state.js";

/** The most that `enqueueMany` stores in one step. */
export const MAX_ROWS_SENT = 250;

/** Turns rows into runs, each at most once, whenever the process or Redis may die. */
export class Sender {
  #witness: string | undefined;

  constructor(
    private readonly state: BatchState,
    private readonly client: Client,
    private readonly toRequest: (row: OpenRow) => RunRequest,
  ) {
    this.#witness = state.record.witness;
  }

  noteSuccess(id: string): void {
    this.#witness = id;
  }

  /** Takes open rows that follow each other. */
  async send(rows: [OpenRow, ...OpenRow[]]): Promise<SentRow[]> {
    const key = this.#keyOf(rows[0].number);
    const sent = rows.map((row, index) => {
      const { id } = toNewRun(
        this.toRequest(row),
        { idempotencyKey: `${key}#${index}` },
        this.client.settings,
      );
      return { ...row, id };
    });
    const sending = { first: rows[0].number, last: (rows.at(-1) ?? rows[0]).number };
    this.state.update({ sending, witness: this.#witness }, sent);
    await this.#enqueue(key, rows);
    return sent;
  }

  /**
   * Settles a sending that was cut off. Its keys make it safe to repeat only while Redis keeps its runs.
   * Redis forgets the oldest first, so it does while the witness is there. Runs for the batch's own worker
   * do not end without the batch. Otherwise the rows count as sent, and those that Redis lacks as lost.
   */
  async recover(): Promise<void> {
    const { sending, witness } = this.state.record;
    if (!sending) return;
    const { first, last } = sending;
    const rows = this.state.openRows(first - 1, MAX_ROWS_SENT).filter(({ number }) => number <= last);
    const isSafe =
      this.#areForOwnWorker(rows) || (witness && (await this.client.peek(witness).catch(skipIfGone)));
    if (isSafe) await this.#enqueue(this.#keyOf(first), rows);
    else this.state.update({ sending: undefined });
  }

  #areForOwnWorker(rows: OpenRow[]): boolean {
    return Boolean(this.state.record.hasOwnWorker) && rows.every(({ request }) => !JSON.parse(request).pool);
  }

  async #enqueue(idempotencyKey: string, rows: OpenRow[]): Promise<void> {
    try {
      await this.client.enqueueMany(rows.map(this.toRequest), { idempotencyKey });
    } catch (error) {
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
