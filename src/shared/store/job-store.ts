import type { Connection } from "../redis/connection.js";
import type { PlacedJob } from "../run/job.js";
import * as lua from "./lua/jobs.js";
import { Scripts } from "./scripts.js";

/** The jobs that label or extract, and which of their runs wait for a person. */
export class JobStore {
  readonly #scripts: Scripts<keyof typeof lua>;

  constructor(connection: Connection) {
    this.#scripts = new Scripts(connection, lua);
  }

  async put(job: Omit<PlacedJob, "needsReview">): Promise<void> {
    await this.#scripts.run("putJob", [job.id, JSON.stringify(job)]);
  }

  /** Newest first. */
  async list(): Promise<PlacedJob[]> {
    const { value } = await this.#scripts.run<[string, number][]>("listJobs", []);
    return value
      .map(([json, needsReview]): PlacedJob => ({ ...JSON.parse(json), needsReview }))
      .sort((left, right) => right.createdAt.localeCompare(left.createdAt));
  }

  /** Oldest first. */
  async reviews(id: string, limit: number, cursor = "0"): Promise<{ ids: string[]; next: string | null }> {
    const [ids, next] = (await this.#scripts.run<[string[], string]>("listReviews", [id, cursor, limit]))
      .value;
    return { ids, next: next || null };
  }
}
