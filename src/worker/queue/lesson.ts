import { createHash } from "node:crypto";
import { redact } from "../../shared/redact.js";
import type { Lesson } from "../../shared/run/learned-example.js";
import { bringsSchemaOf, takesSteps } from "../../shared/run/request.js";
import type { RunRecord } from "../../shared/run/run-view.js";
import { type Progress, stepOf } from "../agent/progress.js";

const MAX_LESSON_BYTES = 2048;
const SECRET_FIELD =
  /(^|[^a-z])(pass(word|wd|phrase|code)?|secret|token|credentials?|authorization|cookie|(api|private|access).?key|pin|otp|cv[cv])($|[^a-z])/i;

/** What a run that succeeds has to teach: its request, with the call that a person approved or corrected. */
export function lessonOf({ id: runId, request }: RunRecord, progress: Progress): Lesson | undefined {
  const { current } = stepOf(progress, { step: 0 });
  const { query, context, attachments } = request;
  // Without its context, a call would teach the model to make values up.
  if (!current?.isApproved || query === undefined || context !== undefined || attachments) return undefined;
  if (takesSteps(request) || bringsSchemaOf(request, current.call.tool)) return undefined;
  // Those approvals say that a call may run, and not that it is the right one for the request.
  if (current.isFallback || current.reviewReason === "outcome_unknown") return undefined;

  const { tool, input } = current.call;
  if (Buffer.byteLength(JSON.stringify([query, input])) > MAX_LESSON_BYTES) return undefined;
  if (holdsSecret({ query, input })) return undefined;

  const wording = query.normalize().toLowerCase().trim().replace(/\s+/g, " ");
  const id = createHash("sha256").update(`${tool} ${wording}`).digest("hex").slice(0, 16);
  return { id, tool, query, input, runId };
}

function holdsSecret(value: unknown): boolean {
  if (typeof value === "string") return redact(value) !== value;
  if (typeof value !== "object" || value === null) return false;
  return Object.entries(value).some(
    ([name, item]) => SECRET_FIELD.test(name.replace(/([a-z])([A-Z])/g, "$1_$2")) || holdsSecret(item),
  );
}
