import { STATUS_CODES } from "node:http";
import type { FastifyReply } from "fastify";
import { z } from "zod";
import { ErrandError, isErrandError } from "../../shared/errors.js";
import { type RequestLimits, tooLarge } from "../../shared/request-limits.js";

export const PROBLEM_TYPE = "application/problem+json";

export const problemSchema = z
  .object({
    type: z.string(),
    title: z.string(),
    status: z.int(),
    code: z.string().describe("Stable, for programs to test"),
    detail: z.string(),
    retryable: z.boolean(),
  })
  .meta({ id: "Problem", description: "An RFC 9457 problem document" });

const STATUS_BY_CODE: Record<string, number> = {
  invalid_request: 400,
  malformed_json: 400,
  unauthorized: 401,
  forbidden: 403,
  foreign_origin: 403,
  not_found: 404,
  already_finished: 409,
  not_in_review: 409,
  not_dead: 409,
  session_busy: 409,
  newer_format: 409,
  request_too_large: 413,
  unsupported_media_type: 415,
  idempotency_key_reused: 422,
  invalid_input: 422,
  queue_full: 429,
  rate_limited: 429,
  redis_full: 503,
  redis_unavailable: 503,
  closed: 503,
};

/** Fastify's own refusals in our terms. Gives nothing for an error that is a bug. */
export function explain(error: unknown, limits: RequestLimits): ErrandError | undefined {
  if (isErrandError(error)) return error;
  const { statusCode, message } = Object(error);
  if (statusCode === 413) return tooLarge(limits);
  if (statusCode === 415) {
    return new ErrandError(
      "unsupported_media_type",
      "Send the body with the header Content-Type: application/json.",
    );
  }
  return statusCode >= 400 && statusCode < 500 ? new ErrandError("invalid_request", message) : undefined;
}

export function sendProblem(
  reply: FastifyReply,
  { code, message, retryable, retryAfterMs }: ErrandError,
): void {
  const status = STATUS_BY_CODE[code] ?? 500;
  if (status === 401) reply.header("www-authenticate", "Bearer");
  if (retryAfterMs !== undefined) reply.header("retry-after", Math.ceil(retryAfterMs / 1000));
  const problem = {
    type: "about:blank",
    title: STATUS_CODES[status],
    status,
    code,
    detail: message,
    retryable,
  };
  reply.code(status).type(PROBLEM_TYPE).send(JSON.stringify(problem));
}
