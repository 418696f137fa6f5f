import { type Failure, messageOf } from "../../../../shared/errors.js";
import type { NodeOutcome } from "../../../toolkit/steps/graph.js";
import { TOOL_ERROR_CODES, ToolError } from "../../../toolkit/tool-error.js";
import type { ApiResponse } from "../http/response.js";

/** What became of one request. */
export interface RequestResult extends Partial<ApiResponse> {
  id: string;
  /** Whether it got a status below 400, or a reviewer confirmed that it took effect. */
  success: boolean;
  error?: Failure;
  /** Why it was not sent. */
  skipped?: string;
}

/** The HTTP status of a request's last response. */
export function statusOf(outcome: NodeOutcome | undefined): number | undefined {
  const status = outcome && "result" in outcome ? outcome.result?.metadata.status : undefined;
  return typeof status === "number" ? status : undefined;
}

/** The request's own warnings go to `warn`. */
export async function resultOf(
  id: string,
  outcome: NodeOutcome,
  warn: (message: string) => void,
): Promise<RequestResult> {
  const status = statusOf(outcome);
  if (outcome.status === "failed") return { id, success: false, status, error: outcome.error };
  if (outcome.status !== "succeeded") return { id, success: false, skipped: Object(outcome).reason };

  for (const warning of outcome.result?.warnings ?? []) warn(`Request "${id}": ${warning}`);
  // The request has happened, so it is reported even if its response was too large to keep.
  const response = await outcome.data().catch((error: unknown) => {
    if (!(error instanceof ToolError)) throw error;
    warn(messageOf(error));
  });
  return { id, success: status === undefined || status < 400, status, ...Object(response) };
}

/** Ends the whole call. It is not retryable, since the request has had the retries that were asked for. */
export function failureOf({ id, error }: RequestResult, results: RequestResult[]): ToolError {
  const list = (title: string, isListed: (result: RequestResult) => unknown) => {
    const ids = results.filter(isListed).map((result) => `"${result.id}"`);
    return ids.length > 0 ? ` ${title}: ${ids.join(", ")}.` : "";
  };
  const others = list("Done", (result) => result.success) + list("Not sent", (result) => result.skipped);
  const code = TOOL_ERROR_CODES.find((known) => known === error?.code) ?? "permission";
  return new ToolError(code, `Request "${id}" failed: ${error?.message}${others}`, { retryable: false });
}
