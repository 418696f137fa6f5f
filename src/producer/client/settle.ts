import { setTimeout as sleep } from "node:timers/promises";
import { ErrandError, isErrandError } from "../../shared/errors.js";
import { DEFAULT_POOL } from "../../shared/run/request.js";
import { isFinal, isSettled, type Run, type Step, type SubStep } from "../../shared/run.js";
import { skipIfGone } from "../../shared/store/layout.js";
import type { Client } from "../client.js";

const CHECK_MS = 500;
/** Long enough for a worker to be restarted. */
export const WORKER_PATIENCE_MS = 5000;
export const OUTAGE_PATIENCE_MS = 60_000;

export interface Outcome {
  run: Run;
  /** The runs that wait for a person: the run itself, runs that it delegated to, or none. */
  inReview: Run[];
}

interface SettleOptions {
  signal: AbortSignal;
  hasOwnWorker: boolean;
  /** Told once of each wait that may be long, and that nothing else would explain. */
  onWait(reason: string): void;
}

/** Resolves once the run is final, or only a person can move it. Throws if its own pool has lost every worker. */
export async function settle(client: Client, id: string, options: SettleOptions): Promise<Outcome> {
  let told: string[] = [];
  let servedAt = performance.now();
  let readAt = performance.now();
  while (true) {
    try {
      const run = await client.wait(id, { signal: options.signal, timeoutMs: CHECK_MS });
      if (isSettled(run.status)) return { run, inReview: run.status === "needs_review" ? [run] : [] };
      const holdups = await holdupsOf(run, client);
      if (holdups.every(({ status }) => status === "needs_review")) return { run, inReview: holdups };

      const reasons = [...new Set(holdups.flatMap(explainWait))];
      for (const reason of reasons) if (!told.includes(reason)) options.onWait(reason);
      told = reasons;

      if (options.hasOwnWorker || (await isServed(run, client))) servedAt = performance.now();
      readAt = performance.now();
      if (readAt - servedAt > WORKER_PATIENCE_MS) throw noWorker(run);
    } catch (error) {
      const isOutage = isErrandError(error) && error.code === "redis_unavailable";
      if (!isOutage || performance.now() - readAt > OUTAGE_PATIENCE_MS) throw error;
      await sleep(CHECK_MS);
      // Workers could not show themselves either.
      servedAt = performance.now();
    }
  }
}

/**
 * The runs that have to move before this one can: itself or, while it waits for a child, the holdups of each
 * of its unfinished children.
 */
export async function holdupsOf(run: Run, client: Client): Promise<Run[]> {
  const { waiting } = run;
  if (waiting?.code !== "child_run") return [run];
  const children = await Promise.all(openChildIds(run.steps).map((id) => client.get(id).catch(skipIfGone)));
  const unfinished = children.filter((child) => child !== undefined).filter(({ status }) => !isFinal(status));
  // Once the child that it names has ended, it waits only for its place in line.
  if (!unfinished.some(({ id }) => id === waiting.childId)) return [run];
  return (await Promise.all(unfinished.map((child) => holdupsOf(child, client)))).flat();
}

function openChildIds(steps: (Step | SubStep)[] = []): string[] {
  return steps.flatMap(({ childId, result, steps }) => (childId && !result ? childId : openChildIds(steps)));
}

function explainWait({ waiting }: Run): string[] {
  if (waiting?.code === "session")
    return [`${waiting.message} If that one waits for a person, \`errand review\` lists it.`];
  return waiting?.code === "no_worker" ? [waiting.message] : [];
}

async function isServed({ request: { pool = DEFAULT_POOL } }: Run, client: Client): Promise<boolean> {
  return (await client.workers()).some((worker) => worker.pool === pool);
}

function noWorker({ id }: Run): ErrandError {
  return new ErrandError(
    "no_worker",
    `Run ${id} waits for a worker, and none is alive: \`errand dev\` starts one.`,
  );
}
