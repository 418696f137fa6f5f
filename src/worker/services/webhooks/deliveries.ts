import { randomUUID } from "node:crypto";
import { toFailure } from "../../../shared/errors.js";
import type { Logger } from "../../../shared/logger.js";
import type { Connection } from "../../../shared/redis/connection.js";
import { type RunRecord, viewRun } from "../../../shared/run/run-view.js";
import type { WebhookEvent } from "../../../shared/run/webhook.js";
import { within } from "../../../shared/shutdown.js";
import { type Delivery, DeliveryStore, EVERY_RUN } from "../../../shared/store/delivery-store.js";
import { RunStore } from "../../../shared/store/run-store.js";
import type { Telemetry } from "../../telemetry/telemetry.js";
import type { Service } from "../upkeep.js";
import type { SendFailure, WebhookSender } from "./sender.js";
import { MAX_RETRY_DELAY_MS, type WebhookSettings } from "./settings.js";

interface DispatcherOptions {
  settings: WebhookSettings;
  pool: string;
  lockMs: number;
  store: DeliveryStore;
  runs: RunStore;
  sender: WebhookSender;
  telemetry: Telemetry;
  logger: Logger;
}

type Details = Pick<
  WebhookEvent["data"],
  "metadata" | "output" | "answer" | "error" | "review" | "truncated"
>;

const MAX_ATTEMPTS_AT_ONCE_A_RECEIVER = 16;
const JITTER = 0.1;
/** How long stopping waits for receivers, and then for Redis. */
const STOP_WAIT_MS = 250;
const EXPIRED =
  "it had waited too long, or among too many: check that a worker of its pool allows the origin";
const MAX_BODY_BYTES = 64 * 1024;

/** A worker's share in webhooks. Without settings it sends none, and only gives up those that nobody sends. */
export async function startDeliveries(
  connection: Connection,
  settings: WebhookSettings | undefined,
  options: Pick<DispatcherOptions, "pool" | "lockMs" | "telemetry" | "logger">,
): Promise<Service> {
  const store = new DeliveryStore(connection);
  if (settings?.url === undefined) await store.unsubscribe(options.pool);

  let dispatcher: Dispatcher | undefined;
  if (settings) {
    // Imported late, since most workers sign nothing.
    const sender = await (await import("./sender.js")).WebhookSender.open(settings);
    dispatcher = new Dispatcher({ ...options, settings, store, runs: new RunStore(connection), sender });
  }
  return {
    async onBeat({ hasDeliveries }) {
      for (const expired of hasDeliveries ? await store.expire() : [])
        options.telemetry.noteDelivery("given_up", { ...expired, error: EXPIRED });
      await dispatcher?.poll();
    },
    stop: async () => dispatcher?.stop(),
  };
}

/** Takes its pool's deliveries to the receivers that this worker allows. They hold no slot of a run's. */
class Dispatcher {
  readonly #receivers: string[];
  readonly #held = new Map<Delivery, Promise<void>>();
  #claiming: Promise<void> | undefined;
  #isStopping = false;
  #hasBrokenOff = false;

  constructor(private readonly options: DispatcherOptions) {
    const { allowedOrigins, url } = options.settings;
    this.#receivers = url === undefined ? allowedOrigins : [...allowedOrigins, EVERY_RUN];
  }

  /** Keeps the deliveries under way, and starts those that are due. It does not wait for receivers. */
  poll(): Promise<void> {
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
    await within(STOP_WAIT_MS, this.options.sender.close().then(idle));
  }

  async #claim(): Promise<void> {
    if (this.#isStopping) return;
    const { store, pool, lockMs } = this.options;
    const held = [...this.#held.keys()];
    const roomAt = (receiver: string) =>
      MAX_ATTEMPTS_AT_ONCE_A_RECEIVER - held.filter((delivery) => delivery.receiver === receiver).length;
    const room = Object.fromEntries(this.#receivers.map((receiver) => [receiver, roomAt(receiver)]));
    for (const delivery of await store.claim({ pool, owner: randomUUID(), lockMs }, held, room))
      this.#held.set(delivery, this.#deliver(delivery));
  }

  /** Never rejects: a delivery that is let go is due again when its lease ends. */
  async #deliver(delivery: Delivery): Promise<void> {
    const letGo = (error: unknown) => {
      const fields = { runId: delivery.run.id, error: toFailure(error).message };
      this.options.logger[this.#isStopping ? "debug" : "warn"](fields, "let go of a webhook");
    };
    await this.#attempt(delivery).catch(letGo);
    this.#held.delete(delivery);
    // A backlog should not wait for the next beat, which reports any failure of this.
    this.poll().catch(() => {});
  }

  async #attempt(delivery: Delivery): Promise<void> {
    const { settings, store, runs, sender, telemetry } = this.options;
    const { run, eventId, failures } = delivery;
    const url = new URL(delivery.url ?? settings.url ?? "");
    const failure = await sender.post(url, eventId, payloadOf(delivery, await runs.read(run.id)));
    if (failure && this.#hasBrokenOff) return store.putBackIfOwned(delivery, failures, 0);

    const delayMs = failure && retryDelayMs(failure, settings.retryDelaysMs[failures]);
    await (delayMs === undefined
      ? store.drop(delivery)
      : store.putBackIfOwned(delivery, failures + 1, delayMs));
    const outcome = !failure ? "delivered" : delayMs === undefined ? "given_up" : "retried";
    // The rest of a URL may be a secret.
    const fields = {
      runId: run.id,
      receiver: url.origin,
      attempt: failures + 1,
      error: failure?.reason,
      delayMs,
    };
    telemetry.noteDelivery(outcome, fields);
  }
}

/** Jitter only lengthens it, so `Retry-After` always holds. Gives nothing where no attempt is to follow. */
function retryDelayMs(
  { isFinal, retryAfterMs = 0 }: SendFailure,
  plannedMs: number | undefined,
): number | undefined {
  if (isFinal || plannedMs === undefined) return undefined;
  const delayMs = Math.max(plannedMs, Math.min(retryAfterMs, MAX_RETRY_DELAY_MS));
  return Math.ceil(delayMs * (1 + JITTER * Math.random()));
}

/** The body that tells of a delivery's event. `record` is its run now, which may have moved on or be gone. */
function payloadOf(delivery: Delivery, record: RunRecord | undefined): string {
  const { run, at: timestamp } = delivery;
  const write = (details: Details) =>
    JSON.stringify({
      type: `run.${run.status}`,
      timestamp,
      data: { ...run, ...details },
    } satisfies WebhookEvent);

  const whole = detailsOf(delivery, record);
  const { metadata, answer, error, review } = whole;
  const lesser: Details[] = [
    whole,
    { metadata, answer, error, review: review && { ...review, call: undefined }, truncated: true },
  ];
  for (const details of lesser) {
    const body = write(details);
    if (Buffer.byteLength(body) <= MAX_BODY_BYTES) return body;
  }
  return write({ truncated: true });
}

function detailsOf({ run, position, at, event }: Delivery, record: RunRecord | undefined): Details {
  // An idempotency key gives a forgotten run's id to a new one.
  if (record?.events[position - 1]?.at !== at) {
    if (event?.type === "succeeded") return { output: event.output, answer: event.answer, truncated: true };
    if (event?.type === "failed" || event?.type === "cancelled") return { error: event.error };
    if (event?.type !== "needs_review") return { truncated: true };
    return { review: { id: event.id, reason: event.reason, message: event.message }, truncated: true };
  }
  const { output, answer, error, review } = viewRun({ ...record, events: record.events.slice(0, position) });
  const { metadata } = record.request;
  if (run.status !== "needs_review" || !review) return { metadata, output, answer, error };
  const { id, reason, message, call, expiresAt } = review;
  return { metadata, review: { id, reason, message, call, expiresAt } };
}
