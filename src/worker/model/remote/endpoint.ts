import { validateHeaderName, validateHeaderValue } from "node:http";
import { unescape as decodePercents } from "node:querystring";
import { createParser } from "eventsource-parser";
import type { Agent, Dispatcher } from "undici";
import { ErrandError, messageOrCodeOf, parseRetryAfter } from "../../../shared/errors.js";
import { Secrets } from "../../../shared/http/secrets.js";
import { parseHttpUrl } from "../../../shared/http/transport.js";
import { fromJson } from "../../../shared/json.js";
import { isJsonObject } from "../../../shared/json-schema/json-schema.js";

const QUOTED_LENGTH = 200;
const MAX_REASON_LENGTH = 400;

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

interface EndpointOptions {
  url: string;
  apiKey?: string | undefined;
  headers?: Record<string, string> | undefined;
  maxResponseBytes: number;
}

/** A server's HTTP API. It alone knows the credentials, and it follows no redirect. */
export class Endpoint {
  /** The URL without credentials or query, fit to show. */
  readonly address: string;
  readonly #query: string;
  readonly #headers: Record<string, string> = { "content-type": "application/json" };
  readonly #secrets = new Secrets();
  readonly #maxBytes: number;
  #agent: Promise<Agent> | undefined;

  constructor({ url: text, apiKey, headers = {}, maxResponseBytes }: EndpointOptions) {
    const url = parseHttpUrl(text);
    // The text is not quoted, since there is no telling which part of it is a password.
    if (!url)
      throw new ErrandError(
        "invalid_model",
        "The model's URL is not valid. Write it like http://127.0.0.1:8080/v1.",
      );
    this.address = url.origin + url.pathname.replace(/\/(chat\/completions\/?)?$/, "");
    this.#query = url.search;
    this.#maxBytes = maxResponseBytes;

    const login = [url.username, url.password].map((part) => decodePercents(part));
    const key = apiKey?.trim();
    if (login.join(""))
      this.#addHeader("authorization", `Basic ${Buffer.from(login.join(":")).toString("base64")}`);
    if (key) this.#addHeader("authorization", `Bearer ${key}`);
    for (const [name, value] of Object.entries(headers)) this.#addHeader(name.toLowerCase(), value);
    this.#secrets.add([...login, ...url.searchParams.values()]);
  }

  /** The start of something that the server sent, fit to show. */
  quote(text: string): string {
    return JSON.stringify(this.#secrets.clean(text).slice(0, QUOTED_LENGTH));
  }

  /** Yields the JSON of a response, or of each event if it is a stream. Throws an `ErrorResponse` for an error. */
  async *exchange(path: string, body: object | undefined, signal: AbortSignal): AsyncGenerator<unknown> {
    const response = await this.#send(path, body, signal);
    const { statusCode, headers } = response;
    const isStream = statusCode < 300 && String(headers["content-type"]).includes("text/event-stream");
    const events: string[] = [];
    const parser = createParser({ onEvent: ({ event, data }) => event !== "ping" && events.push(data) });
    let whole = "";
    for await (const text of this.#read(response)) {
      if (isStream) parser.feed(text);
      else whole += text;
      for (const data of events.splice(0)) {
        if (data === "[DONE]") return;
        if (data !== "") yield this.#parse(data);
      }
    }
    if (statusCode >= 300)
      throw new ErrorResponse(statusCode, this.#secrets.clean(whole), headers["retry-after"]?.toString());
    if (!isStream) yield this.#parse(whole);
  }

  #addHeader(name: string, value: string): void {
    try {
      validateHeaderName(name);
      validateHeaderValue(name, value);
    } catch {
      const message = `The model's header "${name}" is not valid. Look for a line break or a stray character in it.`;
      throw new ErrandError("invalid_model", message);
    }
    this.#headers[name] = value;
    this.#secrets.add([value.replace(/^(Bearer|Basic) /i, "")]);
  }

  async #send(path: string, body: object | undefined, signal: AbortSignal): Promise<Dispatcher.ResponseData> {
    this.#agent ??= import("undici").then(({ Agent }) => new Agent({ headersTimeout: 0, bodyTimeout: 0 }));
    const { origin, pathname } = new URL(this.address + path);
    const content = body ? { method: "POST", body: JSON.stringify(body) } : { method: "GET" };
    return (await this.#agent)
      .request({ origin, path: pathname + this.#query, headers: this.#headers, signal, ...content })
      .catch((error: unknown) => Promise.reject(this.#unavailable("cannot be reached", error)));
  }

  async *#read({ body }: Dispatcher.ResponseData): AsyncGenerator<string> {
    const utf8 = new TextDecoder();
    let receivedBytes = 0;
    try {
      for await (const chunk of body) {
        receivedBytes += chunk.length;
        if (receivedBytes > this.#maxBytes) break;
        yield utf8.decode(chunk, { stream: true });
      }
    } catch (error) {
      throw this.#unavailable("broke off its reply", error);
    }
    if (receivedBytes <= this.#maxBytes) return;
    const message = `The model server at ${this.address} sent more than ${this.#maxBytes} bytes. Set sampling.maxTokens or raise maxResponseBytes.`;
    throw new ErrandError("output_too_long", message);
  }

  #parse(text: string): unknown {
    let value: unknown;
    try {
      // Some servers give a call's arguments as an object, whose long numbers would be rounded.
      value = /"arguments"\s*:\s*\{/.test(text) ? fromJson(text) : JSON.parse(text);
    } catch {
      const message = `The model server at ${this.address} sent ${this.quote(text)}, which is not JSON. Check that the URL is that of an OpenAI-compatible API.`;
      throw new ErrandError("invalid_reply", message);
    }
    if (!isJsonObject(value) || !value.error) return value;
    // Once a stream has begun, a failure can only come as an event.
    const code = Number(Object(value.error).code);
    throw new ErrorResponse(code >= 400 && code < 600 ? code : 500, this.#secrets.clean(text));
  }

  /** Without a `cause`, which a log would print as it is. */
  #unavailable(what: string, error: unknown): ErrandError {
    const reason = this.#secrets.clean(messageOrCodeOf(error));
    const message = `The model server at ${this.address} ${what} (${reason}). Check that it is running.`;
    return new ErrandError("unavailable", message, { retryable: true });
  }
}

/** A server's answer that is no reply. `body` is without secrets. */
export class ErrorResponse extends Error {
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
    return [400, 403, 422, 500, 501].includes(this.status);
  }

  get isOverflow(): boolean {
    return this.status === 413 || OVERFLOW.test(this.body);
  }

  toError(address: string): ErrandError {
    const { status, body } = this;
    const reason = reasonIn(body).replace(/\s+/g, " ").trim().slice(0, MAX_REASON_LENGTH).toWellFormed();
    const said = `The model server at ${address} answered ${status}${reason && ` (${reason})`}.`;
    const retryAfterMs = parseRetryAfter(this.retryAfter);
    const passing = { retryable: true, ...(retryAfterMs !== undefined && { retryAfterMs }) };
    if (status === 429) return new ErrandError("rate_limit", `${said} Lower the concurrency.`, passing);
    if (status === 401 || status === 403)
      return new ErrandError("permission", `${said} Check the key: apiKey, or ERRAND_MODEL_API_KEY.`);
    if (this.isOverflow)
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
