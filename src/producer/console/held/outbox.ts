import type { Run } from "../../../shared/run.js";
import { type Api, newIdempotencyKey, Problem, runPath } from "../api.js";
import type { CallDraft } from "../review/correction.js";
import { TabStore } from "../tab-store.js";
import type { Part } from "./parts.js";

const UNDO_MS = 4000;
const RETRY_MS = 2000;
/** A few bodies of this length fit in what a browser sends on after its page has gone. */
const MAX_KEEPALIVE_LENGTH = 8000;

export interface Verdict {
  decision: "approve" | "reject";
  /** Only what differs from the proposal. */
  input?: Record<string, unknown> | undefined;
}

export interface Posting extends Verdict {
  api: Api;
  job: string;
  run: Run;
  idempotencyKey: string;
  /** A `refused` row is open again. A `lost` one was closed by someone else. */
  state: "undoable" | "waiting" | "sent" | "refused" | "lost";
  problem?: Problem | undefined;
  isDismissed?: boolean;
}

export const rowKey = (run: Run) => `${run.id} ${run.review?.id}`;

/** Sends a job's decisions in the background, through outages and changes of page. The last can be taken back for a moment. */
export class Outbox {
  /** What has been typed into reviews, by `rowKey`, until it has been accepted. */
  readonly drafts = new TabStore<Part | CallDraft>("errand.draft.");
  readonly #postings = new Map<string, Posting>();
  readonly #listeners = new Set<() => void>();
  #undoTimer: number | undefined;
  #isSending = false;

  subscribe(listener: () => void): () => void {
    this.#listeners.add(listener);
    return () => void this.#listeners.delete(listener);
  }

  keepDraft(key: string, draft: Part | CallDraft | undefined): void {
    if (draft) this.drafts.set(key, draft);
    else this.drafts.delete(key);
    this.#tell();
  }

  postingOf(run: Run): Posting | undefined {
    return this.#postings.get(rowKey(run));
  }

  isDecided(run: Run): boolean {
    return (this.postingOf(run)?.state ?? "refused") !== "refused";
  }

  /** Oldest first. */
  in(...states: Posting["state"][]): Posting[] {
    return [...this.#postings.values()].filter(({ state }) => states.includes(state));
  }

  add(api: Api, job: string, runs: Run[], verdict: Verdict): void {
    this.release();
    for (const run of runs.filter((run) => !this.isDecided(run))) {
      // With it, a decision whose answer was lost is not taken for another person's when it is sent again.
      const idempotencyKey = newIdempotencyKey();
      this.#postings.delete(rowKey(run));
      this.#postings.set(rowKey(run), { ...verdict, api, job, run, idempotencyKey, state: "undoable" });
    }
    this.#undoTimer = window.setTimeout(() => this.release(), UNDO_MS);
    this.#tell();
  }

  /** Gives the rows that are open again. */
  undo(): Run[] {
    const runs = this.in("undoable").map(({ run }) => run);
    for (const run of runs) this.#postings.delete(rowKey(run));
    this.#tell();
    return runs;
  }

  /** Ends the moment for an undo. */
  release(): void {
    clearTimeout(this.#undoTimer);
    for (const posting of this.in("undoable")) posting.state = "waiting";
    this.#tell();
    void this.#drain();
  }

  dismiss(posting: Posting): void {
    posting.isDismissed = true;
    this.#tell();
  }

  /** Sends what is left when the page goes, and asks first where that may not be enough. Returns how to stop. */
  guardPage(): () => void {
    const stop = new AbortController();
    const { signal } = stop;
    const ask = (event: Event) => {
      this.release();
      const waiting = this.in("waiting");
      const isAtRisk = waiting.length > 2 || waiting.some((posting) => posting.problem || !isSmall(posting));
      const hasDraft = this.drafts
        .written()
        .some((key) => (this.#postings.get(key)?.state ?? "refused") === "refused");
      if (isAtRisk || hasDraft) event.preventDefault();
    };
    const flush = () => {
      this.release();
      for (const posting of this.in("waiting")) post(posting).catch(() => {});
    };
    addEventListener("beforeunload", ask, { signal });
    addEventListener("pagehide", flush, { signal });
    document.addEventListener("visibilitychange", () => this.release(), { signal });
    return () => stop.abort();
  }

  async #drain(): Promise<void> {
    if (this.#isSending) return;
    this.#isSending = true;
    for (let [next] = this.in("waiting"); next; [next] = this.in("waiting")) {
      const problem = await post(next).then(() => undefined, Problem.from);
      next.problem = problem;
      next.state = stateAfter(problem);
      if (!problem) this.drafts.delete(rowKey(next.run));
      this.#tell();
      if (problem?.isOutage)
        await new Promise((resolve) => setTimeout(resolve, Math.max(RETRY_MS, problem.retryAfterMs)));
    }
    this.#isSending = false;
  }

  #tell(): void {
    for (const listener of this.#listeners) listener();
  }
}

const isSmall = ({ input = {} }: Posting) => JSON.stringify(input).length < MAX_KEEPALIVE_LENGTH;

function post(posting: Posting): Promise<unknown> {
  const { api, run, decision, input, idempotencyKey } = posting;
  const body = { decision, input, reviewId: run.review?.id };
  return api.post(`${runPath(run.id)}/review`, body, idempotencyKey, { keepalive: isSmall(posting) });
}

function stateAfter(problem: Problem | undefined): Posting["state"] {
  if (!problem) return "sent";
  if (problem.isOutage) return "waiting";
  return ["not_in_review", "not_found"].includes(problem.code) ? "lost" : "refused";
}
