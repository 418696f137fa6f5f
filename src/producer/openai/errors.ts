import { z } from "zod";
import type { ErrandError } from "../../shared/errors.js";

export const errorBodySchema = z
  .object({
    error: z.object({
      message: z.string(),
      type: z.string(),
      param: z.string().nullable(),
      code: z.string(),
    }),
  })
  .meta({ id: "OpenAiError" });

/** The codes that clients of this API test for. */
const THEIR_CODES = new Map([
  ["prompt_too_long", "context_length_exceeded"],
  ["unauthorized", "invalid_api_key"],
  ["rate_limited", "rate_limit_exceeded"],
]);

const TYPES = new Map([
  [401, "authentication_error"],
  [403, "permission_error"],
  [429, "rate_limit_error"],
]);

export function toErrorBody({ code, message }: ErrandError, status: number): z.infer<typeof errorBodySchema> {
  const type = status >= 500 ? "server_error" : (TYPES.get(status) ?? "invalid_request_error");
  return { error: { message, type, param: null, code: THEIR_CODES.get(code) ?? code } };
}
