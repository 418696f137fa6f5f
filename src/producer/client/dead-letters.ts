import { parseOrRefuse } from "../../shared/run/request.js";
import { queuedEntryOf } from "../../shared/run/run-view.js";
import {
  type DeadLetterFilter,
  deadLetterFilterSchema,
  type Paging,
  type Run,
  type RunPage,
} from "../../shared/run.js";
import { skipIfGone } from "../../shared/store/layout.js";
import type { Change, RunStore } from "../../shared/store/run-store.js";
import type { RunFinder } from "./run-finder.js";
import type { RunReader } from "./run-reader.js";

/** Replays and purges the failed runs that Redis has. Those that only the history has are no dead letters any more. */
export class DeadLetters {
  constructor(
    private readonly store: RunStore,
    private readonly reader: RunReader,
    private readonly finder: RunFinder,
  ) {}

  list(options: DeadLetterFilter & Paging): Promise<RunPage> {
    return this.reader.list({ ...options, status: "failed" }, { isRedisOnly: true });
  }

  async count(filter: DeadLetterFilter): Promise<number> {
    let count = 0;
    for await (const some of this.#all(filter)) count += some.length;
    return count;
  }

  async replay(id: string): Promise<Run> {
    const change = await this.reader.changed(id, this.store.replay(id));
    const parentId = queuedEntryOf(change.record)?.parentId;
    const why = parentId
      ? `it is a child, and is replayed only with its parent ${parentId}`
      : whyNotDead(change);
    return this.reader.viewOrRefuse(change, "not_dead", why);
  }

  replayAll(filter: DeadLetterFilter): Promise<number> {
    return this.#changeAll(filter, (id) => this.store.replay(id));
  }

  async purge(id: string): Promise<void> {
    const change = await this.reader.changed(id, this.store.purge(id));
    await this.reader.viewOrRefuse(change, "not_dead", whyNotDead(change));
  }

  purgeAll(filter: DeadLetterFilter): Promise<number> {
    return this.#changeAll(filter, (id) => this.store.purge(id));
  }

  async #changeAll(filter: DeadLetterFilter, change: (id: string) => Promise<Change>): Promise<number> {
    let count = 0;
    for await (const some of this.#all(filter)) {
      const changes = await Promise.all(some.toReversed().map(({ id }) => change(id).catch(skipIfGone)));
      count += changes.filter((outcome) => outcome?.changed).length;
    }
    return count;
  }

  #all(filter: DeadLetterFilter) {
    return this.finder.all({ ...parseOrRefuse(deadLetterFilterSchema, filter), status: "failed" });
  }
}

function whyNotDead({ record }: Change): string {
  return record.status === "failed"
    ? "it was purged or has expired, and only the history keeps it"
    : "it is no dead letter";
}
