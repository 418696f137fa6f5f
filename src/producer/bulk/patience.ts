import { isFinal, type Run } from "../../shared/run.js";
import { WORKER_PATIENCE_MS } from "../client/settle.js";

/** Longer than any backoff is by default. */
const MAX_WAIT_MS = 600_000;

/** Tells the runs that will move soon from those that a batch has to go on without. */
export class Patience {
  /** Since when each pool has had no worker, and each session no run of this batch that moves. */
  #since = new Map<string, number>();
  #earlier = new Map<string, number>();
  readonly #givenUp = new Set<string>();
  readonly #moving = new Set<string>();

  /** Starts a pass over the runs, which come in the order of their rows. */
  startPass(): void {
    [this.#earlier, this.#since] = [this.#since, new Map()];
    this.#moving.clear();
  }

  /** After an outage, in which no worker could show itself. */
  reset(): void {
    this.#since.clear();
  }

  /** The later runs of its session wait for the same person. */
  noteReview(run: Run): void {
    const session = sessionOf(run);
    if (session) this.#givenUp.add(session);
  }

  /** `holdups` are the runs that have to move before this one can. */
  isStuck(run: Run, holdups: Run[]): boolean {
    const session = sessionOf(run);
    const isStuck = holdups.every((holdup) => this.#waitsLong(holdup, session));
    if (session && isStuck) this.#givenUp.add(session);
    else if (session && !isFinal(run.status) && run.waiting?.code !== "session") this.#moving.add(session);
    return isStuck;
  }

  #waitsLong({ status, waiting }: Run, session = ""): boolean {
    if (status === "needs_review") return true;
    if (waiting?.until && Date.parse(waiting.until) - Date.now() > MAX_WAIT_MS) return true;
    // The message names the pool, which after an escalation is not that of the request.
    if (waiting?.code === "no_worker") return this.#hasLasted(waiting.message);
    return waiting?.code === "session" && !this.#moving.has(session) && this.#hasLasted(session);
  }

  #hasLasted(cause: string): boolean {
    const since = this.#earlier.get(cause) ?? performance.now();
    this.#since.set(cause, since);
    if (performance.now() - since > WORKER_PATIENCE_MS) this.#givenUp.add(cause);
    return this.#givenUp.has(cause);
  }
}

function sessionOf({ request: { tenant, session } }: Run): string | undefined {
  return session && JSON.stringify([tenant, session]);
}
