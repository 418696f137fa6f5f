// Gets decisions into the outputs of jobs whose commands have ended.
import { existsSync } from "node:fs";
import { hostname } from "node:os";
import { setTimeout as sleep } from "node:timers/promises";
import { isErrandError, messageOf } from "../../shared/errors.js";
import type { PlacedJob } from "../../shared/run/job.js";
import type { Client } from "../client.js";

type Warn = (message: string) => void;

const LOOK_MS = 1000;
/** Writing outputs takes at most this share of a server's time. */
const WRITING_SHARE = 0.1;

/** Keeps the outputs that are on this machine up to date with their jobs' reviews. */
export class Refresher {
  /** How many open reviews each job had when its output was last right. */
  readonly #seen = new Map<string, number>();

  constructor(
    private readonly client: Client,
    private readonly warn: Warn,
  ) {}

  async refresh(): Promise<void> {
    const jobs = (await this.client.jobs.list()).filter(({ host }) => host === hostname());
    for (const id of this.#seen.keys()) if (!jobs.some((job) => job.id === id)) this.#seen.delete(id);
    for (const job of jobs) {
      if (this.#seen.get(job.id) === job.needsReview) continue;
      try {
        await refreshOutput(job, this.client, this.warn);
      } catch (error) {
        if (isErrandError(error) && error.code === "redis_unavailable") throw error;
        // Its own command is at work, and takes the decisions itself.
        if (isErrandError(error) && error.code === "batch_running") continue;
        this.warn(`${job.path} was not brought up to date, which its command will do: ${messageOf(error)}`);
      }
      this.#seen.set(job.id, job.needsReview);
    }
  }

  /** Looks once more when the signal has aborted. It never rejects. */
  async keepGoing(signal: AbortSignal): Promise<void> {
    for (let pauseMs = LOOK_MS; !signal.aborted; ) {
      await sleep(pauseMs, undefined, { signal }).catch(() => {});
      const startedAt = performance.now();
      await this.refresh().catch(() => {});
      pauseMs = Math.max(LOOK_MS, (performance.now() - startedAt) / WRITING_SHARE);
    }
  }
}

/** Redis only says where to look. What is written, and where, follows from a state that has the job's random id. */
async function refreshOutput({ id, path }: PlacedJob, client: Client, warn: Warn): Promise<void> {
  if (!existsSync(`${path}.state`) || !existsSync(path)) return;
  const [{ BatchState }, { JobFile }] = await Promise.all([
    import("../bulk/state.js"),
    import("./job-file.js"),
  ]);
  const state = new BatchState(`${path}.state`, 0);
  try {
    if (!state.hasBatch || state.record.id !== id) return;
    const file = new JobFile(path, state, warn);
    if (!(await file.collectReviews(client))) return;
    await file.teach();
    if (file.isEdited)
      warn(`${path} was edited, so it is left as it is. Its command takes both the edits and the reviews.`);
    else await file.write();
  } finally {
    state.close({ isKept: true });
  }
}
