import { z } from "zod";
import { describeIssues, ErrandError } from "../../../shared/errors.js";
import { hasCredentials, webhookUrlSchema } from "../../../shared/run/webhook.js";

const [MINUTE_MS, HOUR_MS] = [60_000, 3_600_000];
export const MAX_RETRY_DELAY_MS = 24 * HOUR_MS;
const MAKE_SECRET = 'make one with: echo "whsec_$(openssl rand -base64 32)"';

// No message here may quote the value.
const secretSchema = z
  .string()
  .trim()
  .refine(
    (secret) => /^whsec_.{32}/.test(secret) && z.base64().safeParse(secret.slice("whsec_".length)).success,
    `must be whsec_ and 24 bytes or more in base64; ${MAKE_SECRET}`,
  );

const originSchema = z
  .string()
  .refine(isOrigin, {
    error: ({ input }) =>
      `${JSON.stringify(input)} is no origin: give a scheme, a host and any port, with no path or wildcard, such as "https://example.com"`,
  })
  .transform((text) => new URL(text).origin);

function isOrigin(text: string): boolean {
  const url = URL.parse(text);
  return url !== null && /^https?:\/\/[^*]+$/.test(url.origin) && url.href === `${url.origin}/`;
}

export const webhooksSchema = z.strictObject({
  /** What deliveries are signed with: `whsec_` and base64. By default `ERRAND_WEBHOOK_SECRET`. */
  secret: secretSchema.optional(),
  /** Where a request's `webhook` may point, such as `https://example.com`. */
  allowedOrigins: z.array(originSchema).default([]),
  /** Is told of every run of the pool. */
  url: webhookUrlSchema.refine((url) => !hasCredentials(url), "must hold no user or password").optional(),
  /** How long a receiver has to answer. */
  timeoutMs: z.int().min(1).max(HOUR_MS).default(15_000),
  /** The wait after each failed attempt. By default eight, which take about a day. */
  retryDelaysMs: z
    .array(z.int().min(0).max(MAX_RETRY_DELAY_MS))
    .default([
      5000,
      MINUTE_MS,
      5 * MINUTE_MS,
      30 * MINUTE_MS,
      2 * HOUR_MS,
      5 * HOUR_MS,
      8 * HOUR_MS,
      8 * HOUR_MS,
    ]),
});
export type WebhookSettings = z.output<typeof webhooksSchema> & { secret: string };

/** Only a worker that sends needs the secret, so the config loads without one. */
export function withSecret(webhooks: z.output<typeof webhooksSchema>): WebhookSettings {
  const given = webhooks.secret ?? process.env.ERRAND_WEBHOOK_SECRET;
  if (!given) {
    const message = `Webhooks need a secret, in ERRAND_WEBHOOK_SECRET or the config's webhooks.secret; ${MAKE_SECRET}`;
    throw new ErrandError("invalid_config", message);
  }
  const { data: secret, error } = secretSchema.safeParse(given);
  if (error) throw new ErrandError("invalid_config", `ERRAND_WEBHOOK_SECRET ${describeIssues(error)}`);
  return { ...webhooks, secret };
}
