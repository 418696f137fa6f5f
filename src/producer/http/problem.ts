import { STATUS_CODES } from "node:http";
import type { FastifyReply } from "fastify";
import { z } from "zod";
import { ErrandError, isErrandError } from "../../shared/errors.js";
import { type RequestLimits, tooLarge } from "../../shared/run/request-limits.js";
import { isOpenAiPath, toErrorBody } from "../openai/errors.js";

declare module "fastify" {
  interface FastifyContextConfig {
    /** The route's errors have the shape of OpenAI's API, and are no problem documents. */
    speaksOpenAi?: boolean;
  }
}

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
  invalid_tool: 400,
  invalid_schema: 400,
  prompt_too_long: 400,
  unsupported_attachment: 400,
  unauthorized: 401,
  forbidden: 403,
  foreign_origin: 403,
  not_found: 404,
  model_not_found: 404,
  already_finished: 409,
  not_in_review: 409,
  not_dead: 409,
  not_finished: 409,
  session_busy: 409,
  newer_format: 409,
  request_too_large: 413,
  unsupported_media_type: 415,
  idempotency_key_reused: 422,
  invalid_input: 422,
  queue_full: 429,
  rate_limited: 429,
  internal: 500,
  corrupt_run: 500,
  no_worker: 503,
  history_unavailable: 503,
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

/** Any other code is that of a run which failed. */
export function statusOf({ code, retryable }: ErrandError): number {
  return STATUS_BY_CODE[code] ?? (retryable ? 502 : 422);
}

export function sendProblem(reply: FastifyReply, error: ErrandError): void {
  const { code, message, retryable, retryAfterMs } = error;
  const status = statusOf(error);
  if (status === 401) reply.header("www-authenticate", "Bearer");
  if (retryAfterMs !== undefined) reply.header("retry-after", Math.ceil(retryAfterMs / 1000));
  const { is404, url, routeOptions } = reply.request;
  if (is404 ? isOpenAiPath(url) : routeOptions.config?.speaksOpenAi) {
    reply.code(status).header("x-should-retry", String(retryable)).type("application/json");
    reply.send(JSON.stringify(toErrorBody(error, status)));
    return;
  }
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
