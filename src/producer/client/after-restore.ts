import type { HistoryLink } from "../../shared/history/link.js";
import type { HistoryStore } from "../../shared/store/history-store.js";
import type { RestoreStore } from "../../shared/store/restore-store.js";
import type { RunFinder } from "./run-finder.js";

export interface RestoreOutcome {
  /** Runs that the history knows to have ended since the backup. */
  ended: number;
  /** Runs that may have gone on, and whose writes now wait for a person. */
  inDoubt: number;
}

/** A dead letter may have been replayed since. */
const MAY_HAVE_GONE_ON = ["running", "queued", "retrying", "needs_review", "failed"] as const;

/** Makes a Redis that was restored from a backup safe for workers. Doing it twice does no harm. */
export async function afterRestore(parts: {
  finder: RunFinder;
  link: HistoryLink;
  outbox: HistoryStore;
  restores: RestoreStore;
}): Promise<RestoreOutcome> {
  const { finder, link, outbox, restores } = parts;
  const history = await link.current();
  await restores.noteTime();
  // A run changes its status on the way, and must be met once only.
  const open = [];
  for (const status of MAY_HAVE_GONE_ON)
    for await (const some of finder.all({ status }))
      open.push(some.map(({ id, position }) => ({ id, position })));

  const outcome = { ended: 0, inDoubt: 0 };
  for (const some of open) {
    for (const record of (await history?.readAt(some))?.values() ?? [])
      outcome.ended += Number(await restores.adopt(record));
    outcome.inDoubt += await restores.noteRestored(some.map(({ id }) => id));
  }
  // The history may be from a backup too, and may know of runs that were deleted since.
  await outbox.writeAnew();
  return outcome;
}
