import { HEADER_NAME, HEADER_VALUE, isReservedHeader } from "../../../../shared/http/headers.js";
import type { Secrets } from "../../../../shared/http/secrets.js";
import {
  type Incoming,
  NoResponse,
  type Outgoing,
  type Transport,
} from "../../../../shared/http/transport.js";
import { isRead, isRedirect } from "../../../toolkit/http/follow-redirects.js";
import { noteLongNumbers } from "../../../toolkit/steps/long-numbers.js";
import type { Effect, ToolContext } from "../../../toolkit/tool.js";
import { ToolError } from "../../../toolkit/tool-error.js";
import type { Settings } from "../settings.js";
import { secretsOf, sendWithCredentials } from "./credentials.js";
import { Login } from "./login.js";
import { addressOf } from "./request.js";
import { type ApiResponse, failureOfNoResponse, failureOfStatus, readResponse } from "./response.js";

interface ApiRequest extends Omit<Outgoing, "url"> {
  /** Encoded, with its query. It counts from `baseUrl`, or is a whole URL on that origin. */
  path: string;
  /** What the body was written as. Unlike a header, it may stand beside a configured `Content-Type`. */
  contentType?: string;
}

interface SendOptions {
  /** What follows a 5xx to a request that is not safe to resend. `review` by default. */
  onServerError?: "review" | "report";
  /** Whether to return a response that would otherwise be this failure. */
  accepts?(status: number, failure: ToolError): boolean;
}

/** One configured API. All that it returns and throws is free of secrets. */
export class Api {
  readonly #login: Login | undefined;

  constructor(
    readonly settings: Settings,
    private readonly transport: Transport,
    private readonly secrets: Secrets,
  ) {
    secrets.add(secretsOf(settings));
    const { auth } = settings;
    this.#login = auth?.type === "login" ? new Login(auth, settings, transport, secrets) : undefined;
  }

  /** Room for a login and a request, twice over, so that the API's own limit is always met first. */
  get toolTimeoutMs(): number {
    return this.settings.timeoutMs * 4 + 5000;
  }

  isLogin(path: string): boolean {
    return addressOf(path, this.settings.baseUrl).pathname === this.#login?.url.pathname;
  }

  effectOf(method: string, path: string): Effect {
    if (isRead(method)) return "read";
    const isRepeatable = method === "PUT" || method === "DELETE" || this.settings.idempotencyHeader;
    return isRepeatable || (method === "POST" && this.isLogin(path)) ? "idempotent" : "write";
  }

  needsApproval(method: string, path: string): boolean {
    return this.settings.writesNeedApproval && !isRead(method) && !(method === "POST" && this.isLogin(path));
  }

  /** Whether this header is for the config alone to set. */
  ownsHeader(name: string): boolean {
    const { auth, headers, idempotencyHeader } = this.settings;
    const configured = [...Object.keys(headers), idempotencyHeader, auth && "header" in auth && auth.header];
    return isReservedHeader(name) || configured.includes(name.toLowerCase());
  }

  /** Where a request goes. It throws if the request may not be sent. */
  check({ path, headers }: Pick<ApiRequest, "path" | "headers">): URL {
    for (const [name, value] of Object.entries(headers)) {
      const refusal = (problem: string) =>
        new ToolError("invalid_input", `The header ${JSON.stringify(name.slice(0, 80))} ${problem}.`);
      if (this.ownsHeader(name))
        throw refusal(
          "cannot be set by a request. Leave it out: credentials come from the API's auth setting, such as a login",
        );
      if (!HEADER_NAME.test(name) || !HEADER_VALUE.test(value)) throw refusal("must be one line of ASCII");
    }
    return addressOf(path, this.settings.baseUrl);
  }

  async send(request: ApiRequest, context: ToolContext, options: SendOptions = {}): Promise<ApiResponse> {
    const { method, path, body, contentType } = request;
    const headers = { ...request.headers, ...(contentType && { "content-type": contentType }) };
    const url = this.check(request);
    const what = `${method} ${url.pathname}`;
    const whenInDoubt =
      this.effectOf(method, path) === "write" ? (options.onServerError ?? "review") : "resend";
    try {
      const incoming = await this.#exchange({ method, url, headers, body }, context);
      const { response, warnings, problem } = readResponse(incoming, this.secrets, this.settings.keepFields);
      const { status } = response;
      context.annotate({ status });
      // A 303 is how a server says that a write is done, and where its result is.
      const isFailure = status >= 400 || (isRedirect(response) && status !== 303);
      const failure = isFailure && failureOfStatus(what, response, whenInDoubt);
      if (failure && !options.accepts?.(status, failure)) throw failure;

      if (problem) {
        const message = `${what} got ${status}, but its body was left out: ${problem.reason}.`;
        // A write has happened by now, and to call it a failure would invite a repeat.
        if (isRead(method) && !failure)
          throw new ToolError(problem.mayPass ? "unavailable" : "internal", message, {
            retryable: problem.mayPass,
          });
        warnings.push(this.secrets.clean(message));
      }
      for (const warning of warnings) context.warn(warning);
      return noteLongNumbers(response, context);
    } catch (thrown) {
      const error = thrown instanceof NoResponse ? failureOfNoResponse(what, thrown, whenInDoubt) : thrown;
      if (!(error instanceof ToolError)) throw error;
      const { code, message, retryable, retryAfterMs } = error;
      throw new ToolError(code, this.secrets.clean(message), { retryable, retryAfterMs });
    }
  }

  async #exchange(request: Outgoing, { signal, idempotencyKey, warn }: ToolContext): Promise<Incoming> {
    const { transport, settings } = this;
    const login = this.#login;
    if (login && request.method === "POST" && this.isLogin(request.url.href)) {
      if (request.body)
        warn("The login was sent with the configured credentials, in place of the request's body.");
      return login.logIn();
    }
    const headers = { ...request.headers };
    if (settings.idempotencyHeader && !isRead(request.method))
      headers[settings.idempotencyHeader] = idempotencyKey;
    const send = (token?: string) =>
      sendWithCredentials({ ...request, headers }, settings, { transport, token, signal });

    const token = await login?.token();
    const incoming = await send(token);
    // A 401 says that the request was not acted on, so even a POST may go again.
    return login && incoming.status === 401 ? send(await login.token(token)) : incoming;
  }
}
