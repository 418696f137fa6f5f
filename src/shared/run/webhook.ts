import { z } from "zod";
import type { Review, Run } from "../run.js";

/** The code of a run that a worker refused for its webhook. That webhook is not told. */
export const WEBHOOK_NOT_ALLOWED = "webhook_not_allowed";

export const webhookUrlSchema = z.url({ protocol: /^https?$/, error: "must be an http or https URL" });

type WebhookStatus = "succeeded" | "failed" | "cancelled" | "needs_review";

/** The body of a webhook. */
export interface WebhookEvent {
  type: `run.${WebhookStatus}`;
  /** When it happened, however late it is delivered. */
  timestamp: string;
  /** The run as it was then. */
  data: Pick<Run, "id" | "parentId" | "output" | "answer" | "error"> & {
    status: WebhookStatus;
    tenant: string;
    /** That of its request. */
    metadata?: Record<string, unknown> | undefined;
    review?: Pick<Review, "id" | "reason" | "message"> & Partial<Pick<Review, "call" | "expiresAt">>;
    /** Set when fields were left out, because they were too large or the run is no longer kept. */
    truncated?: true;
  };
}

export function hasCredentials(url: string): boolean {
  const parsed = URL.parse(url);
  return Boolean(parsed?.username || parsed?.password);
}
