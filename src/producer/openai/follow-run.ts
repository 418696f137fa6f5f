import { setTimeout as sleep } from "node:timers/promises";
import { ErrandError, isErrandError } from "../../shared/errors.js";
import { DEFAULT_POOL } from "../../shared/run/request.js";
import type { Run } from "../../shared/run.js";
import type { Client } from "../client.js";

/** Long enough for Redis to restart, or for a worker to do so and load its model. */
const PATIENCE_MS = 30_000;
const CHECKS_WITHIN_PATIENCE = 6;

export interface EndedRun {
  run: Run;
  isCut: boolean;
}

/**
 * Resolves once the run is final, and gives `onText` all of the answer so far as it grows. Whatever else ends the
 * wait cancels the run, since nobody is left to read it.
 */
export async function followRun(
  client: Client,
  { id, request }: Run,
  connected: AbortSignal,
  onText: (text: string) => void,
  patienceMs = PATIENCE_MS,
): Promise<EndedRun> {
  const { pool: ownPool = DEFAULT_POOL, agent } = request;
  let [text, isCut, pool] = ["", false, ownPool];
  const ended = new AbortController();
  const signal = AbortSignal.any([connected, ended.signal]);
  lasting(() => obstacleTo(client, id, pool), patienceMs, signal).catch((error) => ended.abort(error));
  try {
    for await (const event of client.stream(id, { signal })) {
      if (event.type === "text") {
        text = text.slice(0, event.offset) + event.text;
        onText(text);
      } else if (event.type === "moved") pool = event.pool ?? ownPool;
      else if (event.type === "succeeded") isCut = event.isCut ?? false;
      // An agent's approvals are worth the wait. Nobody expects to review a plain completion.
      else if (event.type === "needs_review" && agent === undefined)
        throw new ErrandError(event.reason, event.message);
    }
    return { run: await client.get(id), isCut };
  } catch (error) {
    await client.cancel(id).catch(() => {});
    const why = connected.aborted
      ? new ErrandError("closed", "The API is stopping.", { retryable: true })
      : error;
    // A client that tried again would have an agent take its steps a second time.
    throw agent !== undefined && isErrandError(why)
      ? new ErrandError(why.code, `${why.message} (run ${id})`)
      : why;
  } finally {
    ended.abort();
  }
}

/** Rejects with an obstacle once there has been one for all of `patienceMs`. */
async function lasting(
  look: () => Promise<unknown>,
  patienceMs: number,
  signal: AbortSignal,
): Promise<never> {
  let clearAt = performance.now();
  for (;;) {
    await sleep(patienceMs / CHECKS_WITHIN_PATIENCE, undefined, { signal });
    const obstacle = await look().catch((error: unknown) => error);
    if (obstacle === undefined) clearAt = performance.now();
    else if (performance.now() - clearAt >= patienceMs) throw obstacle;
  }
}

async function obstacleTo(client: Client, id: string, pool: string): Promise<ErrandError | undefined> {
  const noWorker = (message: string) => new ErrandError("no_worker", message, { retryable: true });
  const { status, waiting } = await client.get(id);
  if (waiting?.code === "no_worker") return noWorker(waiting.message);
  // Only another worker would notice that the run's own has died.
  if (status === "running" && !(await client.workers()).some((worker) => worker.pool === pool))
    return noWorker(`The run's worker was lost, and no other of the pool "${pool}" is alive.`);
  return undefined;
}
