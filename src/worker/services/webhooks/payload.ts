import { type RunRecord, viewRun } from "../../../shared/run/run-view.js";
import type { WebhookEvent } from "../../../shared/run/webhook.js";
import type { Delivery } from "../../../shared/store/delivery-store.js";

const MAX_BODY_BYTES = 64 * 1024;

type Details = Pick<WebhookEvent["data"], "output" | "answer" | "error" | "review" | "truncated">;

/** The body that tells of a delivery's event. `record` is its run now, which may have moved on or be gone. */
export function payloadOf(delivery: Delivery, record: RunRecord | undefined): string {
  const { run, at: timestamp } = delivery;
  const write = (details: Details) =>
    JSON.stringify({
      type: `run.${run.status}`,
      timestamp,
      data: { ...run, ...details },
    } satisfies WebhookEvent);

  const whole = detailsOf(delivery, record);
  const { answer, error, review } = whole;
  const lesser: Details[] = [
    whole,
    { answer, error, review: review && { ...review, call: undefined }, truncated: true },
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
  if (run.status !== "needs_review" || !review) return { output, answer, error };
  const { id, reason, message, call, expiresAt } = review;
  return { review: { id, reason, message, call, expiresAt } };
}
