import { ErrandError } from "../../shared/errors.js";
import type { Ending } from "./run-child.js";

const FIRST_DELAY_MS = 500;
const MAX_DELAY_MS = 30_000;
const HEALTHY_MS = 60_000;
const MAX_FIRST_STARTS = 3;
const MISTAKES = ["invalid_config", "invalid_tool", "model_not_found", "invalid_model"];

/** Decides what follows each death of one child. */
export class RestartPolicy {
  #deaths = 0;
  #hasWorked = false;

  /** The wait before the next start. Throws when starting again would be of no use. */
  delayMsAfter({ cause, failure, readyMs }: Ending): number {
    this.#hasWorked ||= readyMs !== undefined;
    this.#deaths = (readyMs ?? 0) >= HEALTHY_MS ? 1 : this.#deaths + 1;

    // Once it has worked, a missing Redis or a full GPU may well come right again.
    if (failure && (!this.#hasWorked || MISTAKES.includes(failure.code)))
      throw new ErrandError(failure.code, failure.message);
    if (!this.#hasWorked && this.#deaths >= MAX_FIRST_STARTS) {
      const message = `A worker died ${this.#deaths} times while starting (${cause}): \`errand doctor\` may tell why.`;
      throw new ErrandError("crashed", message);
    }
    return Math.min(FIRST_DELAY_MS * 2 ** (this.#deaths - 1), MAX_DELAY_MS);
  }
}
