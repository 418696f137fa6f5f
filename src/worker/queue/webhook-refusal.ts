import type { Failure } from "../../shared/errors.js";
import type { Entry } from "../../shared/run/event.js";
import type { RunRecord } from "../../shared/run/run-view.js";
import { WEBHOOK_NOT_ALLOWED } from "../../shared/run/webhook.js";

/** Only a worker that allowed the webhook can have recorded one of these. */
const UNDER_WAY: Entry["type"][] = ["executing", "delegated", "moved", "needs_review"];

/** Why a run must not begin, if its webhook would never be told. One under way goes on, whoever takes it. */
export function refusalOfWebhook(
  { request, events }: RunRecord,
  allowedOrigins: string[],
): Failure | undefined {
  if (request.webhook === undefined || events.some(({ type }) => UNDER_WAY.includes(type))) return undefined;
  const { origin } = new URL(request.webhook);
  if (allowedOrigins.includes(origin)) return undefined;
  const message = `The worker sends no webhooks to ${origin}, so nothing was run. Leave out "webhook", or add that origin to webhooks.allowedOrigins in the worker's config and replay the run.`;
  return { code: WEBHOOK_NOT_ALLOWED, message, retryable: false };
}
