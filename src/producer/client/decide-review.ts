import { hash } from "node:crypto";
import { isDeepStrictEqual } from "node:util";
import { ErrandError } from "../../shared/errors.js";
import { toJson } from "../../shared/json.js";
import { mapLongNumbers, withRoundedLists } from "../../shared/json-schema/long-numbers.js";
import { type Decision, decisionSchema, type Entry } from "../../shared/run/event.js";
import { reviewed } from "../../shared/run/held.js";
import { bringsSchemaOf, invalidRequest, parseOrRefuse } from "../../shared/run/request.js";
import { type RequestLimits, toBoundedJson } from "../../shared/run/request-limits.js";
import { notUndone } from "../../shared/run/review-view.js";
import type { RunRecord } from "../../shared/run/run-view.js";
import { MAY_HAVE_TAKEN_EFFECT, NO_TOOL } from "../../shared/run/step.js";
import type { Review } from "../../shared/run.js";
import type { FleetStore } from "../../shared/store/fleet-store.js";
import { sortKeys } from "../../shared/store/new-run.js";
import type { Change, RunStore, Sequel } from "../../shared/store/run-store.js";
import { checkKey } from "./new-run.js";
import type { RunReader } from "./run-reader.js";

export interface DecideOptions {
  decidedBy?: string | undefined;
  /** Sending the same decision with the same key again decides nothing more, such as the run's next review. */
  idempotencyKey?: string | undefined;
}

type SentAs = [key: string, decision: string];

/** A longer input is checked only as far as its first error. */
const MAX_LENGTH_FOR_ALL_ERRORS = 20_000;

/** @internal Checks a decision against the review that is open, and stores it unless another came first. */
export async function decideReview(
  {
    store,
    reader,
    fleet,
    limits,
  }: { store: RunStore; reader: RunReader; fleet: FleetStore; limits: RequestLimits },
  id: string,
  sent: Decision,
  { decidedBy, idempotencyKey }: DecideOptions,
): Promise<Change> {
  const { reviewId, ...decision } = parseOrRefuse(decisionSchema, sent);
  checkKey(idempotencyKey);
  const content = JSON.stringify(JSON.parse(toBoundedJson(decision, limits)), sortKeys);
  const sentAs: SentAs | undefined =
    idempotencyKey === undefined ? undefined : [digest(idempotencyKey), digest(`${reviewId} ${content}`)];
  const entryJson = toBoundedJson({ type: "decided", ...decision, decidedBy, sentAs }, limits);
  const record = await reader.record(id);
  if (isResend(record, sentAs)) return { changed: true, record };

  const { status, review, submittedBy } = await reader.view(record);
  if (status !== "needs_review" || !review || (reviewId ?? review.id) !== review.id)
    return { changed: false, record };
  if (review.barsSubmitter && decision.decision !== "reject") refuseSubmitter(submittedBy, decidedBy);
  if (decision.decision === "confirm" && review.reason !== "outcome_unknown") {
    throw invalidRequest('"confirm" is for a call whose outcome is unknown, and this one has not run');
  }
  const isCorrected = decision.input && !isDeepStrictEqual(decision.input, review.call.input);
  if (isCorrected && review.late && review.late.status !== "failed") {
    const state = review.late.result ? "has succeeded" : "is still running";
    const message = `The call ${state} with its own input, so a corrected one would be a second write: decide without "input".`;
    throw new ErrandError("invalid_input", message);
  }
  // A schema that came with the request could be anything, so only a worker runs it, under a time limit.
  const isCallersSchema = bringsSchemaOf(record.request, review.call.tool) && review.call.tool !== NO_TOOL;
  const isApproval = decision.decision === "approve";
  // Only an approval has an input.
  if (review.held && isApproval) await checkHeld(review, decision.input);
  else if (decision.input && !isCallersSchema)
    await checkCorrection(review, decision.input, () => fleet.inputSchemasOf(review.call.tool, record.pool));
  const change = await store.decide(id, record.events.length, entryJson, {
    rejection: decision.decision === "reject" ? rejectionOf(review, decision.comment) : undefined,
    ...(isApproval && settle(review, decision.input, record)),
  });
  return { ...change, changed: change.changed || isResend(change.record, sentAs) };
}

function refuseSubmitter(submittedBy: string | undefined, decidedBy: string | undefined): void {
  const plain = (name: string) => name.normalize("NFKC").trim().toLowerCase();
  if (submittedBy === undefined || (decidedBy?.trim() && plain(decidedBy) !== plain(submittedBy))) return;
  const advice = decidedBy?.trim()
    ? "ask someone else"
    : "say who decides, with --by or over HTTP with a key";
  throw new ErrandError(
    "forbidden",
    `${JSON.stringify(submittedBy)} submitted this run, and so may not approve it (selfApproval): ${advice}.`,
  );
}

/** No worker looks at it again, so its formats are checked here too. */
async function checkHeld({ call, inputSchema }: Review, input: Decision["input"]): Promise<void> {
  const problems = await problemsWith({ ...call.input, ...input }, inputSchema, { validateFormats: true });
  if (problems.length === 0) return;
  throw new ErrandError(
    "invalid_input",
    `That result is not valid, so the review stays open: ${problems.join("; ")}.`,
  );
}

/** A held result needs no worker again. Nor does its run, if that call was all that it asked for. */
function settle({ held, step, path, call }: Review, input = call.input, record: RunRecord): Sequel {
  if (!held) return {};
  const result = {
    success: true,
    data: reviewed(held.data, input),
    durationMs: 0,
    warnings: [],
    metadata: {},
  };
  const { call: asked, session, output } = record.request;
  return {
    resultJson: toJson({ type: "result", step, path, result } satisfies Entry),
    endsRun: asked !== undefined && !path && session === undefined && output === undefined,
  };
}

/**
 * Tells a reviewer at once that a corrected input does not fit the tool. The worker checks it again with
 * the tool's own schema, which may hold rules that JSON Schema cannot.
 * A deploy may have changed the tool since the review was opened, so its present schemas count too.
 */
async function checkCorrection(
  review: Review,
  input: Record<string, unknown>,
  presentSchemas: () => Promise<Review["inputSchema"][]>,
): Promise<void> {
  let problems = await problemsWith(input, review.inputSchema);
  for (const schema of problems.length > 0 ? await presentSchemas() : []) {
    if (problems.length > 0) problems = await problemsWith(input, schema);
  }
  if (problems.length === 0) return;
  throw new ErrandError(
    "invalid_input",
    `The corrected input does not fit ${review.call.tool}, so the review stays open: ${problems.join("; ")}.`,
  );
}

/** @internal */
export async function problemsWith(
  input: unknown,
  schema: Review["inputSchema"],
  { validateFormats = false } = {},
): Promise<string[]> {
  const { Ajv2020 } = await import("ajv/dist/2020.js");
  const allErrors = toJson(input).length < MAX_LENGTH_FOR_ALL_ERRORS;
  const ajv = new Ajv2020({ strict: false, allErrors, validateFormats, logger: false });
  if (validateFormats) (await import("ajv-formats")).default.default(ajv);
  // JSON Schema drops the flags of a regular expression, so a pattern could refuse what the tool accepts.
  ajv.removeKeyword("pattern");
  const validate = ajv.compile(withRoundedLists(schema));
  const rounded = mapLongNumbers(input, schema, (text, takes) => (takes === "number" ? Number(text) : text));
  return (validate(rounded) ? [] : (validate.errors ?? []))
    .filter(
      ({ keyword, params }, _, all) => all.length < 3 || (keyword !== "anyOf" && params.type !== "null"),
    )
    .slice(0, 5)
    .map(({ instancePath, message, params }) => {
      const extra = params.additionalProperty === undefined ? "" : ` ("${params.additionalProperty}")`;
      return `${instancePath.slice(1).replaceAll("/", ".") || "the input"} ${message}${extra}`;
    });
}

const digest = (text: string) => hash("sha256", text).slice(0, 32);

function isResend({ events }: RunRecord, sentAs: SentAs | undefined): boolean {
  const earlier =
    sentAs && events.find((event) => event.type === "decided" && event.sentAs?.[0] === sentAs[0]);
  if (earlier?.type !== "decided") return false;
  if (earlier.sentAs?.[1] === sentAs?.[1]) return true;
  const message = "This idempotency key was used for another decision: use a new key for a new decision.";
  throw new ErrandError("idempotency_key_reused", message);
}

function rejectionOf(review: Review, comment: string | undefined): string {
  const doubt = review.reason === "outcome_unknown" && `It had been started, and ${MAY_HAVE_TAKEN_EFFECT}.`;
  const notes = [doubt, notUndone(review)].filter(Boolean);
  const said = comment && notes.length > 0 && !/[.!?]$/.test(comment) ? `${comment}.` : comment;
  return [`The call was rejected in review${said ? `: ${said}` : "."}`, ...notes].join(" ");
}
