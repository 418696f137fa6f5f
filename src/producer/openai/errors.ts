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

/** Also under a base URL that lacks its /v1, or has it twice. */
const THEIR_PATH = /^(\/v1)*\/(chat|completions|responses|embeddings|models|moderations|audio|images)\b/;

export const WHAT_IS_SERVED =
  "Of OpenAI's API, errand serves POST /v1/chat/completions and GET /v1/models: have the client use chat completions, with a base URL that ends in /v1.";

export function toErrorBody({ code, message }: ErrandError, status: number): z.infer<typeof errorBodySchema> {
  const type = status >= 500 ? "server_error" : (TYPES.get(status) ?? "invalid_request_error");
  return { error: { message, type, param: null, code: THEIR_CODES.get(code) ?? code } };
}

/** Whether a client of OpenAI's API is likely to have asked for this. It shows nothing of a problem document. */
export function isOpenAiPath(url: string): boolean {
  return THEIR_PATH.test(url);
}
