import { createHash } from "node:crypto";
import { redact } from "../redact.js";
import type { Lesson } from "./learned-example.js";
import { bringsSchemaOf, takesSteps } from "./request.js";
import type { RunRecord } from "./run-view.js";
import type { Call } from "./step.js";

const MAX_LESSON_BYTES = 2048;
const SECRET_FIELD =
  /(^|[^a-z])(pass(word|wd|phrase|code)?|secret|token|credentials?|authorization|cookie|(api|private|access).?key|pin|otp|cv[cv])($|[^a-z])/i;

/** What there is to learn from a call that a person found right for a run's request. */
export function lessonFrom({ id: runId, request }: RunRecord, { tool, input }: Call): Lesson | undefined {
  const { query, context, attachments, session } = request;
  // Without its context, a call would teach the model to make values up.
  if (query === undefined || context !== undefined || attachments || session !== undefined) return undefined;
  if (takesSteps(request) || bringsSchemaOf(request, tool)) return undefined;
  if (Buffer.byteLength(JSON.stringify([query, input])) > MAX_LESSON_BYTES) return undefined;
  if (holdsSecret({ query, input })) return undefined;

  const wording = query.normalize().toLowerCase().trim().replace(/\s+/g, " ");
  const id = createHash("sha256").update(`${tool} ${wording}`).digest("hex").slice(0, 16);
  // A script finds a run's examples by the end of their JSON.
  return { id, tool, query, input, runId };
}

function holdsSecret(value: unknown): boolean {
  if (typeof value === "string") return redact(value) !== value;
  if (typeof value !== "object" || value === null) return false;
  return Object.entries(value).some(
    ([name, item]) => SECRET_FIELD.test(name.replace(/([a-z])([A-Z])/g, "$1_$2")) || holdsSecret(item),
  );
}
