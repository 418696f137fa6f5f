import { type Decision, decisionSchema } from "../shared/event.js";
import { bringsSchemaOf, invalidRequest, parseOrRefuse } from "../shared/request.js";
import { type RequestLimits, toBoundedJson } from "../shared/request-limits.js";
import { viewRun } from "../shared/run-view.js";
import { NO_TOOL } from "../shared/step.js";
import { notFound } from "../shared/store/layout.js";
import type { Change, RunStore } from "../shared/store/run-store.js";
import { checkCorrection } from "./correction.js";

/** Checks a decision against the review that is open, and stores it unless another came first. */
export async function decideReview(
  store: RunStore,
  id: string,
  sent: Decision,
  decidedBy: string | undefined,
  limits: RequestLimits,
): Promise<Change> {
  const { reviewId, ...decision } = parseOrRefuse(decisionSchema, sent);
  const entryJson = toBoundedJson({ type: "decided", ...decision, decidedBy }, limits);
  const record = await store.read(id);
  if (!record) throw notFound(id);

  const { status, review } = viewRun(record);
  if (status !== "needs_review" || !review || (reviewId ?? review.id) !== review.id)
    return { changed: false, record };
  if (decision.decision === "confirm" && review.reason !== "outcome_unknown") {
    throw invalidRequest('"confirm" is for a call whose outcome is unknown, and this one has not run');
  }
  // A schema that came with the request could be anything, so only a worker runs it, under a time limit.
  const isCallersSchema = bringsSchemaOf(record.request, review.call.tool) && review.call.tool !== NO_TOOL;
  if (decision.input && !isCallersSchema) await checkCorrection(review, decision.input);
  const comment = decision.comment ? `: ${decision.comment}` : ".";
  const rejection = decision.decision === "reject" ? `The call was rejected in review${comment}` : undefined;
  return store.decide(id, record.events.length, entryJson, rejection);
}
