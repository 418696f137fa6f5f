import { Webhook } from "standardwebhooks";
import { parseRetryAfter, toFailure } from "../../../shared/errors.js";
import { Transport } from "../../../shared/http/transport.js";
import { VERSION } from "../../../shared/version.js";
import type { WebhookSettings } from "./settings.js";

/** Why a receiver did not take a webhook. */
export interface SendFailure {
  reason: string;
  /** Whether it asked to be sent no more. */
  isFinal?: boolean;
  retryAfterMs?: number | undefined;
}

/** Signs a webhook and makes one attempt to send it. */
export class WebhookSender {
  readonly #signer: Webhook;

  static async open(settings: WebhookSettings): Promise<WebhookSender> {
    return new WebhookSender(await Transport.open(), settings);
  }

  private constructor(
    private readonly transport: Transport,
    private readonly settings: WebhookSettings,
  ) {
    this.#signer = new Webhook(settings.secret);
  }

  /** Resolves with nothing if the receiver took it. */
  async post(url: URL, eventId: string, body: string): Promise<SendFailure | undefined> {
    const { timeoutMs } = this.settings;
    const [id, sentAt] = [`msg_${eventId}`, new Date()];
    const headers = {
      "content-type": "application/json",
      "user-agent": `errand/${VERSION}`,
      "webhook-id": id,
      "webhook-timestamp": String(Math.floor(sentAt.getTime() / 1000)),
      "webhook-signature": this.#signer.sign(id, sentAt, body),
    };
    const timeout = AbortSignal.timeout(timeoutMs);
    try {
      // Only the head of the response counts, so none of its body is read.
      const response = await this.transport.exchange({ method: "POST", url, headers, body }, 0, timeout);
      const { status } = response;
      if (status < 300) return undefined;
      return {
        reason: `it answered ${status}${status < 400 ? ", and redirects are not followed" : ""}`,
        isFinal: status === 410,
        retryAfterMs: parseRetryAfter(response.headers["retry-after"]),
      };
    } catch (error) {
      return {
        reason: timeout.aborted ? `it did not answer within ${timeoutMs} ms` : toFailure(error).message,
      };
    }
  }

  /** Breaks off the attempts under way. */
  close(): Promise<void> {
    return this.transport.close();
  }
}
