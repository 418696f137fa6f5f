// A run as a history's rows, and back. `request`, `journal` and `details` hold all of it, and the rest is for searches and for people's own SQL.
import { partsOf, positionOf } from "../run/position.js";
import { DEFAULT_TENANT } from "../run/request.js";
import { type RunRecord, viewRun } from "../run/run-view.js";
import { latestToolOf, termsOf } from "../run/terms.js";
import type { RunStatus } from "../run.js";
import type { RowOf } from "./tables.js";

export const RECORD_COLUMNS = "position, id, version, status, pool, request, journal, details";
export type RecordRow = Record<"id" | "status" | "pool" | "request" | "journal", string> &
  Record<"position" | "version", bigint | string> & { details: string | null };

/** A finished run. Of two with the same position, the higher `version` is the later. */
export interface Versioned {
  record: RunRecord;
  version: number;
}

export interface Rows {
  position: bigint;
  version: number;
  run: RowOf<"errand_runs">;
  reviews: RowOf<"errand_reviews">[];
  data: RowOf<"errand_data">[];
}

/** `data` is the JSON of its large results and its attachments, by name. */
export function toRows({ record, version }: Versioned, data: [name: string, json: string][] = []): Rows {
  const { id, status, pool, request, events, isInJob, lateCalls = [] } = record;
  const [run, position] = [viewRun(record), positionOf(record)];
  const [requestJson, journal, late] = [JSON.stringify(request), JSON.stringify(events), [...lateCalls]];
  return {
    position,
    version,
    run: {
      position,
      id,
      version,
      bytes: requestJson.length + journal.length,
      status,
      tenant: request.tenant ?? DEFAULT_TENANT,
      pool,
      created_at: run.createdAt,
      finished_at: run.finishedAt,
      submitted_by: run.submittedBy,
      session: request.session,
      schedule: run.schedule,
      batch: run.batch,
      parent_id: run.parentId,
      tool: latestToolOf(record),
      error_code: run.error?.code,
      model: run.model,
      fingerprint: run.fingerprint,
      mark: run.mark?.verdict,
      query: request.query,
      metadata: JSON.stringify(request.metadata),
      terms: JSON.stringify([...termsOf(record, run)]),
      request: requestJson,
      journal,
      details: isInJob || late.length > 0 ? JSON.stringify({ isInJob, lateCalls: late }) : null,
    },
    reviews: run.reviews.map((review) => ({
      position,
      review_id: review.id,
      run_id: id,
      reason: review.reason,
      tool: review.call.tool,
      input: JSON.stringify(review.call.input),
      requested_at: review.requestedAt,
      decision: review.decision,
      decided_by: review.decidedBy,
      decided_at: review.decidedAt,
      corrected_input: JSON.stringify(review.input),
      comment: review.comment,
    })),
    data: data.map(([name, json]) => ({ position, name, json })),
  };
}

export function fromRow({
  position,
  id,
  version,
  status,
  pool,
  request,
  journal,
  details,
}: RecordRow): Versioned {
  const { isInJob, lateCalls } = JSON.parse(details ?? "{}");
  const record: RunRecord = {
    id,
    status: status as RunStatus,
    pool,
    request: JSON.parse(request),
    events: JSON.parse(journal),
    lateCalls: new Map(lateCalls),
    number: partsOf(BigInt(position))[1],
    isInJob,
  };
  return { record, version: Number(version) };
}
