import { CommanderError } from "commander";
import { isErrandError } from "../shared/errors.js";

export const EXIT_CODE = {
  /** A run, a row or a check failed, or the command did. */
  failed: 1,
  /** The command line, the config or the request is wrong, so the same command cannot work later. */
  usage: 2,
  needsReview: 3,
  /** Redis, a database or a worker is away, or the queue is full. The same command may work later. */
  unavailable: 4,
  interrupted: 130,
} as const;

const BY_ERROR: Record<string, number> = {
  invalid_request: EXIT_CODE.usage,
  invalid_config: EXIT_CODE.usage,
  invalid_schema: EXIT_CODE.usage,
  invalid_tool: EXIT_CODE.usage,
  invalid_model: EXIT_CODE.usage,
  model_not_found: EXIT_CODE.usage,
  invalid_input: EXIT_CODE.usage,
  request_too_large: EXIT_CODE.usage,
  idempotency_key_reused: EXIT_CODE.usage,
  unavailable: EXIT_CODE.unavailable,
  redis_unavailable: EXIT_CODE.unavailable,
  history_unavailable: EXIT_CODE.unavailable,
  redis_full: EXIT_CODE.unavailable,
  queue_full: EXIT_CODE.unavailable,
  no_worker: EXIT_CODE.unavailable,
  interrupted: EXIT_CODE.interrupted,
};

/** For an error that ends a command. A run that failed is no such error. */
export function exitCodeOf(error: unknown): number {
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : EXIT_CODE.usage;
  return (isErrandError(error) && BY_ERROR[error.code]) || EXIT_CODE.failed;
}
