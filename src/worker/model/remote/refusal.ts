import { ErrandError, parseRetryAfter } from "../../../shared/errors.js";
import { isJsonObject } from "../../../shared/json-schema/json-schema.js";

const QUOTED_LENGTH = 400;

/** Servers share no code for a prompt that does not fit. */
const OVERFLOW = new RegExp(
  [
    "exceed_context_size|context_length_exceeded",
    "maximum (context|prompt|model) length",
    "(exceeds?|(greater|longer|larger) than).{0,40}context (size|length|window)",
    "(prompt|input) is too (long|large)",
    "input token count.{0,40}exceeds",
    "reduce the length of the messages",
  ].join("|"),
  "i",
);

/** A server's answer that is no reply. `body` is without secrets. */
export class Refusal extends Error {
  constructor(
    readonly status: number,
    readonly body: string,
    readonly retryAfter?: string | undefined,
  ) {
    super(`HTTP ${status}`);
  }

  /** Whether the same prompt may be taken if it is asked for in another way. */
  get isNegotiable(): boolean {
    // A template that fails is a 500 from llama-server, and a parameter that a model lacks can be a 403.
    return [400, 403, 422, 500, 501].includes(this.status) && !OVERFLOW.test(this.body);
  }

  toError(address: string): ErrandError {
    const { status, body } = this;
    const reason = reasonIn(body).replace(/\s+/g, " ").trim().slice(0, QUOTED_LENGTH).toWellFormed();
    const said = `The model server at ${address} answered ${status}${reason && ` (${reason})`}.`;
    const retryAfterMs = parseRetryAfter(this.retryAfter);
    const passing = { retryable: true, ...(retryAfterMs !== undefined && { retryAfterMs }) };
    if (status === 429) return new ErrandError("rate_limit", `${said} Lower the concurrency.`, passing);
    if (status === 401 || status === 403)
      return new ErrandError("permission", `${said} Check the key: apiKey, or ERRAND_MODEL_API_KEY.`);
    if (status === 413 || OVERFLOW.test(body))
      return new ErrandError(
        "prompt_too_long",
        `${said} Shorten the request or raise the server's context size.`,
      );
    if (status >= 500 || status === 408) return new ErrandError("unavailable", said, passing);
    if (status < 400)
      return new ErrandError("invalid_model", `${said} Redirects are not followed: give the final URL.`);
    if (status === 404 || status === 405)
      return new ErrandError(
        "invalid_model",
        `${said} Check the model's name and the URL, which mostly ends in /v1.`,
      );
    return new ErrandError("model_refused", `${said} Change the request, or choose another model.`);
  }
}

function reasonIn(body: string): string {
  try {
    const [parsed] = [JSON.parse(body)].flat();
    const error = parsed.error ?? parsed;
    const reason = isJsonObject(error) ? (error.message ?? error.detail) : error;
    return typeof reason === "string" ? reason : body;
  } catch {
    return body;
  }
}
