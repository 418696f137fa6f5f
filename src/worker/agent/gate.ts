import { isDeepStrictEqual } from "node:util";
import { z } from "zod";
import { untilAborted } from "../../shared/abort.js";
import { ErrandError } from "../../shared/errors.js";
import type { JsonSchema } from "../../shared/json-schema/json-schema.js";
import type { EntryOf } from "../../shared/run/event.js";
import { MAY_HAVE_TAKEN_EFFECT } from "../../shared/run/step.js";
import type { Hold } from "../toolkit/tool.js";
import type { ReadyTool } from "../toolkit/toolbox.js";
import type { Doubt } from "./doubt.js";
import type { CallProgress } from "./progress.js";
import { progressOf, type StepTask } from "./task.js";
import type { ValidCall } from "./validate.js";

type ReviewEntry = EntryOf<"needs_review">;

const NO_INPUT = { type: "object", properties: {}, additionalProperties: false };
const MAX_DEPTH = 32;
const BRANCHES = ["anyOf", "oneOf", "allOf"];

/** The review that a valid call needs before it may run, if any. Throws if it is too doubtful to run at all. */
export async function gate(
  { tool, input }: ValidCall,
  current: CallProgress,
  doubt: Doubt | undefined,
  step: StepTask,
) {
  const { restoredAt = 0 } = step.journal.progress;
  // What a plan or an agent does, it does in calls of its own.
  const isActing = tool.effect !== "read" && tool.role !== "composite" && tool.role !== "agent";
  if (isActing && (current.checkedAt ?? 0) < restoredAt) {
    const message = `Redis was restored from a backup, and ${tool.name} ${MAY_HAVE_TAKEN_EFFECT} since that was made. Check, then confirm that it did, approve to run it, or reject.`;
    // A call that was written after the backup had another key then.
    const callAt = current.position < restoredAt ? current.position : undefined;
    return {
      ...review("outcome_unknown", doubt ? `${message} ${doubt.message}` : message, tool, step),
      callAt,
    };
  }
  if (current.isApproved) {
    const isUnderWay = tool.role === "composite" && progressOf(step).hasBegun;
    const { call, approvedSchema } = current;
    const changes = approvedSchema && !isUnderWay ? changesSinceReview(call.input, approvedSchema, tool) : [];
    if (changes.length === 0) return undefined;
    return reopened(
      `${tool.name} has changed since this was reviewed: ${changes.slice(0, 5).join("; ")}.`,
      current,
      step,
    );
  }

  const held = heldFor(doubt, tool, step);
  const { needsApproval } = tool;
  // A call in doubt passed this test when it started, and its own effect may since have changed the answer.
  const isNeeded =
    typeof needsApproval === "function"
      ? !(current.isInDoubt && current.start?.effect !== "read") &&
        (await untilAborted(step.signal, () => needsApproval(input)))
      : needsApproval;
  if (!isNeeded) return held;
  // One review settles both.
  const message = `${tool.name} needs approval before it runs.${doubt ? ` ${doubt.message}` : ""}`;
  return review("approval", message, tool, step);
}

/** The review that a doubt calls for, if any. Throws if it calls for a failure. */
export function heldFor(doubt: Doubt | undefined, tool: ReadyTool | undefined, step: StepTask) {
  if (doubt?.action === "fail") throw new ErrandError("low_confidence", doubt.message);
  return doubt?.action === "review" ? review("low_confidence", doubt.message, tool, step) : undefined;
}

/** The review of a result that its tool doubts, unless a warning is to do. Throws if it is to fail. */
export function reviewOfResult({ held, message, inputSchema }: Hold, tool: ReadyTool, step: StepTask) {
  const action = step.request.onLowConfidence ?? tool.onLowConfidence ?? "review";
  const review = heldFor({ action, message }, tool, step);
  return review && { ...review, inputSchema, held };
}

export function outcomeUnknown(
  { call, result, start, position }: CallProgress,
  step: Pick<StepTask, "address" | "policy" | "tools">,
  error = start && result?.error?.message.includes(MAY_HAVE_TAKEN_EFFECT) ? result.error : undefined,
): ReviewEntry {
  const tool = step.tools.get(call.tool);
  const cause = error?.message.replace(/\.? \(The call may.*\)$|\.$/, "");
  const what = !error ? "was interrupted" : error.code === "timeout" ? "timed out" : `failed (${cause})`;
  const lack = tool ? "" : " Its worker no longer has that tool.";
  const message = `${call.tool} ${what} and ${MAY_HAVE_TAKEN_EFFECT}.${lack} Check, then confirm that it did, approve to run it again, or reject.`;
  return { ...review("outcome_unknown", message, tool, step), callAt: position };
}

/** Opens a call's review again, where what was approved or corrected cannot run as the reviewer saw it. */
export function reopened(
  why: string,
  { call, reviewReason = "approval" }: CallProgress,
  step: StepTask,
): ReviewEntry {
  const doubt = reviewReason === "outcome_unknown" ? ` An earlier try ${MAY_HAVE_TAKEN_EFFECT}.` : "";
  return review(reviewReason, why + doubt, step.tools.get(call.tool), step);
}

/** The result of a call whose outcome was unknown, if it has succeeded since or a reviewer has confirmed it. */
export async function resultAfterAll(
  { isConfirmed, mayEndLate }: CallProgress,
  { journal, address, signal }: StepTask,
): Promise<EntryOf<"result"> | undefined> {
  // A reviewer who confirms it needs to wait for nothing.
  const late = mayEndLate ? await journal.readLateCall(address, isConfirmed ? undefined : signal) : undefined;
  if (late?.result?.success) {
    const warnings = [
      ...late.result.warnings,
      "The call succeeded after its run had stopped waiting, and was not run again.",
    ];
    return { type: "result", ...address, result: { ...late.result, warnings }, rest: late.rest };
  }
  if (!isConfirmed) return undefined;
  const warnings = ["A reviewer confirmed that the call took effect. Its data is unknown."];
  return {
    type: "result",
    ...address,
    result: { success: true, data: null, durationMs: 0, warnings, metadata: {} },
  };
}

export function review(
  reason: ReviewEntry["reason"],
  message: string,
  tool: ReadyTool | undefined,
  step: Pick<StepTask, "address" | "policy">,
): ReviewEntry {
  const expiresInMs = step.policy.reviewTimeoutMs;
  return {
    type: "needs_review",
    ...step.address,
    reason,
    message,
    inputSchema: tool?.jsonSchema ?? NO_INPUT,
    expiresInMs,
    ...(step.policy.selfApproval === false && { barsSubmitter: true }),
  };
}

/** How a tool's present schema would make another call of an input than the schema that its reviewer saw. */
function changesSinceReview(input: unknown, reviewed: JsonSchema, tool: ReadyTool): string[] {
  const [before, now] = [read(input, reviewed), read(input, tool.jsonSchema)];
  // Within the input, an object drops the fields that it does not know.
  const dropped = [...before.known].filter((path) => !now.known.has(path));
  const changed = [...new Set([...before.defaults.keys(), ...now.defaults.keys()])].filter(
    (path) => !isDeepStrictEqual(before.defaults.get(path), now.defaults.get(path)),
  );
  // A default that is computed for each call, such as an id or the time, differs without any change.
  const afresh = changed.length > 0 ? read(input, z.toJSONSchema(tool.inputSchema, { io: "input" })) : now;
  const show = ({ defaults }: Reading, path: string) =>
    JSON.stringify(defaults.get(path))?.slice(0, 200) ?? "none";
  return [
    ...dropped.map((path) => `it no longer has the field ${path}`),
    ...changed
      .filter((path) => isDeepStrictEqual(now.defaults.get(path), afresh.defaults.get(path)))
      .map((path) => `the default of ${path} was ${show(before, path)} and is now ${show(now, path)}`),
  ];
}

/** What a schema makes of an input, by the paths of its fields. */
interface Reading {
  known: Set<string>;
  /** Of those that the input leaves out. */
  defaults: Map<string, unknown>;
}

function read(input: unknown, root: JsonSchema): Reading {
  const found: Reading = { known: new Set(), defaults: new Map() };
  const visit = (value: unknown, schema: unknown, path: string[], depth: number): void => {
    if (typeof schema !== "object" || schema === null || depth > MAX_DEPTH) return;
    const { properties = {}, items, prefixItems, additionalProperties, $ref, ...rest } = Object(schema);
    if (value !== undefined) found.known.add(path.join("."));
    else if ("default" in rest) found.defaults.set(path.join("."), rest.default);
    const target =
      typeof $ref === "string" &&
      $ref
        .split("/")
        .slice(1)
        .reduce((at, key) => Object(at)[key], root);
    for (const other of [target, ...BRANCHES.flatMap((keyword) => rest[keyword] ?? [])])
      visit(value, other, path, depth + 1);
    if (typeof value !== "object" || value === null) return;
    for (const key of new Set([...Object.keys(properties), ...Object.keys(value)])) {
      const inner = Array.isArray(value)
        ? (prefixItems?.[key] ?? items)
        : (properties[key] ?? additionalProperties);
      visit(Reflect.get(value, key), inner, [...path, key], depth + 1);
    }
  };
  // Through JSON, as a review's schema has come.
  visit(input, JSON.parse(JSON.stringify(root)), [], 0);
  return found;
}
