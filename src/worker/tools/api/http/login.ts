import { unmarked } from "../../../../shared/exact-json.js";
import { HEADER_VALUE } from "../../../../shared/http/headers.js";
import type { Secrets } from "../../../../shared/http/secrets.js";
import { type Incoming, NoResponse, type Transport } from "../../../../shared/http/transport.js";
import { ToolError } from "../../../toolkit/tool-error.js";
import type { LoginAuth, Settings } from "../settings.js";
import { sendWithCredentials } from "./credentials.js";
import { addressOf, writeBody } from "./request.js";
import { decodeBody, failureOfNoResponse, failureOfStatus, readResponse } from "./response.js";

/** An API's login and its token, which lives only here. Runs that need it at the same time share one login. */
export class Login {
  readonly url: URL;
  #token: string | undefined;
  #underWay: Promise<Incoming> | undefined;

  constructor(
    private readonly auth: LoginAuth,
    private readonly settings: Settings,
    private readonly transport: Transport,
    private readonly secrets: Secrets,
  ) {
    this.url = addressOf(auth.path, settings.baseUrl);
  }

  /** The token, after a login if there is none yet or it is the one that was `refused`. */
  async token(refused?: string): Promise<string | undefined> {
    if (this.#token === refused) this.#token = undefined;
    if (this.#token === undefined) await this.logIn();
    return this.#token;
  }

  /** It fails only with codes that say that nothing happened, since the request that waits for it was not sent. */
  logIn(): Promise<Incoming> {
    this.#underWay ??= this.#send().finally(() => {
      this.#underWay = undefined;
    });
    return this.#underWay;
  }

  async #send(): Promise<Incoming> {
    const { path, body, form, tokenField } = this.auth;
    const what = `The login at ${path}`;
    const type = form ? "application/x-www-form-urlencoded" : "application/json";
    const incoming = await sendWithCredentials(
      { method: "POST", url: this.url, headers: { "content-type": type }, body: writeBody(body, type) },
      // The body holds the credentials, so it stays at home.
      { ...this.settings, redirectOrigins: [] },
      { transport: this.transport },
    ).catch((error: unknown) => {
      if (!(error instanceof NoResponse)) throw error;
      throw new ToolError("unavailable", failureOfNoResponse(what, error, "resend").message);
    });

    if (incoming.status >= 300) {
      const failure = failureOfStatus(what, readResponse(incoming, this.secrets).response, "resend");
      throw failure.retryable ? failure : new ToolError("permission", failure.message);
    }
    if (!Buffer.isBuffer(incoming.body)) {
      const { reason, mayPass } = incoming.body;
      throw new ToolError("unavailable", `${what} gave no usable reply: ${reason}.`, { retryable: mayPass });
    }
    const reply = decodeBody(incoming.body, incoming.headers["content-type"]);
    const token = unmarked(tokenField.split(".").reduce((value, key) => Object(value)[key], reply));
    if (typeof token !== "string" || token === "" || !HEADER_VALUE.test(token)) {
      const fields = reply?.constructor === Object ? Object.keys(reply).slice(0, 20).join(", ") : "none";
      throw new ToolError(
        "permission",
        `${what} gave no token at "${tokenField}". Check auth.tokenField. The reply's fields: ${fields}.`,
      );
    }
    this.secrets.addToken(token);
    this.#token = token;
    return incoming;
  }
}
