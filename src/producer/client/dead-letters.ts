import { parseOrRefuse } from "../../shared/run/request.js";
import { queuedEntryOf } from "../../shared/run/run-view.js";
import { type DeadLetterFilter, deadLetterFilterSchema, type Run } from "../../shared/run.js";
import { skipIfGone } from "../../shared/store/layout.js";
import { BATCH_SIZE, type Change, type RunStore } from "../../shared/store/run-store.js";
import type { RunReader } from "./run-reader.js";

/** Replays and purges failed runs. */
export class DeadLetters {
  constructor(
    private readonly store: RunStore,
    private readonly reader: RunReader,
  ) {}

  async replay(id: string): Promise<Run> {
    const change = await this.store.replay(id);
    const parentId = queuedEntryOf(change.record)?.parentId;
    const why = parentId
      ? `it is a child, and is replayed only with its parent ${parentId}`
      : "it is no dead letter";
    return this.reader.viewOrRefuse(change, "not_dead", why);
  }

  replayAll(filter: DeadLetterFilter): Promise<number> {
    return this.#changeAll(filter, (id) => this.store.replay(id));
  }

  async purge(id: string): Promise<void> {
    await this.reader.viewOrRefuse(await this.store.purge(id), "not_dead", "it is no dead letter");
  }

  purgeAll(filter: DeadLetterFilter): Promise<number> {
    return this.#changeAll(filter, (id) => this.store.purge(id));
  }

  async #changeAll(sent: DeadLetterFilter, change: (id: string) => Promise<Change>): Promise<number> {
    const filter = { ...parseOrRefuse(deadLetterFilterSchema, sent), status: "failed" as const };
    let count = 0;
    let cursor: string | undefined;
    do {
      const { ids, next } = await this.store.find(filter, BATCH_SIZE, cursor);
      const changes = await Promise.all(ids.toReversed().map((id) => change(id).catch(skipIfGone)));
      count += changes.filter((outcome) => outcome?.changed).length;
      cursor = next;
    } while (cursor !== undefined);
    return count;
  }
}
