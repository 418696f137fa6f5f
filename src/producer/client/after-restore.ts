import { ErrandError, isErrandError } from "../../shared/errors.js";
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
  await restores.noteTime();
  // A run changes its status on the way, and must be met once only.
  const open = [];
  for (const status of MAY_HAVE_GONE_ON)
    for await (const some of finder.all({ status }))
      open.push(some.map(({ id, position }) => ({ id, position })));

  const outcome = { ended: 0, inDoubt: 0 };
  let trouble: ErrandError | undefined;
  try {
    const history = await link.current();
    const adopt = async (some: { position: bigint }[]) => {
      for (const record of (await history?.readAt(some))?.values() ?? [])
        outcome.ended += Number(await restores.adopt(record));
    };
    // These may have been marked since.
    for (const status of history ? (["succeeded", "cancelled"] as const) : [])
      for await (const some of finder.all({ status })) await adopt(some);
    for (const some of open) await adopt(some);
  } catch (error) {
    if (!isErrandError(error) || error.code !== "history_unavailable") throw error;
    trouble = error;
  }
  for (const some of open) outcome.inDoubt += await restores.noteRestored(some.map(({ id }) => id));
  if (trouble) {
    const advice = "Run this again once the history is back, or after `errand history off` if it is lost";
    const message = `Writes that may have run are held, but no run was ended as the history has it. ${trouble.message} ${advice}.`;
    throw new ErrandError(trouble.code, message, { retryable: trouble.retryable });
  }
  // The history may be from a backup too, and may know of runs that were deleted since.
  await outbox.writeAnew();
  return outcome;
}
