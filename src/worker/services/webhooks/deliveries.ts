import { randomUUID } from "node:crypto";
import { toFailure } from "../../../shared/errors.js";
import type { Logger } from "../../../shared/logger.js";
import { within } from "../../../shared/shutdown.js";
import { type Delivery, type DeliveryStore, EVERY_RUN } from "../../../shared/store/delivery-store.js";
import type { RunStore } from "../../../shared/store/run-store.js";
import type { Telemetry } from "../../telemetry/telemetry.js";
import { payloadOf } from "./payload.js";
import type { Poster, Rebuff } from "./sender.js";
import { MAX_RETRY_DELAY_MS, type WebhookSettings } from "./settings.js";

export interface CourierOptions {
  settings: WebhookSettings;
  pool: string;
  lockMs: number;
  store: DeliveryStore;
  runs: RunStore;
  poster: Poster;
  telemetry: Telemetry;
  logger: Logger;
}

const MAX_ATTEMPTS_AT_ONCE_A_RECEIVER = 16;
const JITTER = 0.1;
/** How long stopping waits for receivers, and then for Redis. */
const STOP_WAIT_MS = 250;

/** Takes its pool's deliveries to the receivers that this worker allows. They hold no slot of a run's. */
export class Courier {
  readonly #receivers: string[];
  readonly #held = new Map<Delivery, Promise<void>>();
  #claiming: Promise<void> | undefined;
  #isStopping = false;
  #hasBrokenOff = false;

  constructor(private readonly options: CourierOptions) {
    const { allowedOrigins, url } = options.settings;
    this.#receivers = url === undefined ? allowedOrigins : [...allowedOrigins, EVERY_RUN];
  }

  /** Keeps the deliveries under way, and starts those that are due. It does not wait for receivers. */
  collect(): Promise<void> {
    this.#claiming ??= this.#claim().finally(() => {
      this.#claiming = undefined;
    });
    return this.#claiming;
  }

  /** Hands back what is not done within a moment, at no cost in attempts. */
  async stop(): Promise<void> {
    const idle = async () => {
      await this.#claiming;
      await Promise.all(this.#held.values());
    };
    this.#isStopping = true;
    await within(STOP_WAIT_MS, idle());
    this.#hasBrokenOff = true;
    await within(STOP_WAIT_MS, this.options.poster.close().then(idle));
  }

  async #claim(): Promise<void> {
    if (this.#isStopping) return;
    const { store, pool, lockMs } = this.options;
    const held = [...this.#held.keys()];
    const roomAt = (receiver: string) =>
      MAX_ATTEMPTS_AT_ONCE_A_RECEIVER - held.filter((delivery) => delivery.receiver === receiver).length;
    const room = Object.fromEntries(this.#receivers.map((receiver) => [receiver, roomAt(receiver)]));
    for (const delivery of await store.claim({ pool, owner: randomUUID(), lockMs }, held, room))
      this.#held.set(delivery, this.#carry(delivery));
  }

  /** Never rejects: a delivery that is let go is due again when its lease ends. */
  async #carry(delivery: Delivery): Promise<void> {
    const letGo = (error: unknown) => {
      const fields = { runId: delivery.run.id, error: toFailure(error).message };
      this.options.logger[this.#isStopping ? "debug" : "warn"](fields, "let go of a webhook");
    };
    await this.#attempt(delivery).catch(letGo);
    this.#held.delete(delivery);
    // A backlog should not wait for the next beat, which reports any failure of this.
    this.collect().catch(() => {});
  }

  async #attempt(delivery: Delivery): Promise<void> {
    const { settings, store, runs, poster, telemetry } = this.options;
    const { run, eventId, failures } = delivery;
    const url = new URL(delivery.url ?? settings.url ?? "");
    const rebuff = await poster.post(url, eventId, payloadOf(delivery, await runs.read(run.id)));
    if (rebuff && this.#hasBrokenOff) return store.putBackIfOwned(delivery, failures, 0);

    const delayMs = rebuff && retryDelayMs(rebuff, settings.retryDelaysMs[failures]);
    await (delayMs === undefined
      ? store.drop(delivery)
      : store.putBackIfOwned(delivery, failures + 1, delayMs));
    const outcome = !rebuff ? "delivered" : delayMs === undefined ? "given_up" : "retried";
    // The rest of a URL may be a secret.
    const fields = {
      runId: run.id,
      receiver: url.origin,
      attempt: failures + 1,
      error: rebuff?.reason,
      delayMs,
    };
    telemetry.noteDelivery(outcome, fields);
  }
}

/** Jitter only lengthens it, so `Retry-After` always holds. Gives nothing where no attempt is to follow. */
function retryDelayMs(
  { isFinal, retryAfterMs = 0 }: Rebuff,
  plannedMs: number | undefined,
): number | undefined {
  if (isFinal || plannedMs === undefined) return undefined;
  const delayMs = Math.max(plannedMs, Math.min(retryAfterMs, MAX_RETRY_DELAY_MS));
  return Math.ceil(delayMs * (1 + JITTER * Math.random()));
}
