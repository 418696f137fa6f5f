import { DEFAULT_TENANT, takesSteps } from "../../../shared/run/request.js";
import { correctedCall } from "../../../shared/run/review-view.js";
import { isOutput } from "../../../shared/run/run-view.js";
import { type Address, type Call, NO_TOOL, PLANNER } from "../../../shared/run/step.js";
import type { Run, SubStep } from "../../../shared/run.js";
import { formatCount, formatValue } from "../format.js";

const MAX_TITLE_LENGTH = 240;

/** What each decision is called once it is made. */
export const DECIDED = { approve: "Approved", reject: "Rejected", confirm: "Confirmed" } as const;

/** A run in a line: its question, the text or file that it is about, or else its call, which for a plan is its goal. Where a reviewer has corrected the call, it is that one. */
export function titleOf(run: Run): string {
  const { query, call } = run.request;
  const held = run.review?.held;
  if (held && call && !query && !run.review?.path) return cut(held.kind === "label" ? held.text : held.file);
  const [file] = run.request.attachments ?? [];
  if (call && file && !query) return cut(file.name);
  const corrected = correctedCall(run);
  if (!corrected) return cut(query ?? formatCall(call));
  const isOwnCall = call !== undefined && corrected === run.steps[0]?.call;
  const asked = isOwnCall ? "" : `, for: ${query ?? formatCall(call)}`;
  return cut(`${formatCall(corrected)} as corrected${asked}`);
}

const cut = (title: string) =>
  title.length > MAX_TITLE_LENGTH ? `${title.slice(0, MAX_TITLE_LENGTH)}…` : title;

function formatCall(call: Run["request"]["call"]): string {
  const goal = call?.tool === PLANNER && call.input?.goal;
  if (typeof goal === "string" && goal.trim()) return goal;
  const fields = Object.entries(call?.input ?? {}).map(([name, value]) => `${name}: ${abridge(value)}`);
  return `${call?.tool}(${fields.join(", ")})`;
}

/** A list of objects, such as the steps of a plan, would fill the title with JSON. */
function abridge(value: unknown): string {
  const isBulky = Array.isArray(value) && value.some((item) => typeof item === "object" && item !== null);
  return isBulky ? `[${formatCount(value.length, "item")}]` : formatValue(value);
}

/** The tools of a run's steps, each named once. */
export function toolsOf({ steps, request }: Run): string | undefined {
  return [...new Set(steps.map(({ call }) => call.tool))].join(", ") || request.call?.tool;
}

/** The calls of a run's steps, each before those within it. */
export function callsIn({ steps = [] }: { steps?: Pick<SubStep, "call" | "steps">[] | undefined }): Call[] {
  return steps.flatMap((step) => [...(step.call ? [step.call] : []), ...callsIn(step)]);
}

export const tenantOf = ({ request }: Run) => request.tenant ?? DEFAULT_TENANT;

/**
 * What a person calls a step, as in `step 2 / report`. A run's only step needs no name, and neither does its
 * answer or its output, which has the index after the last step.
 */
export function labelOf(run: Run, { step, path = [] }: Address): string | undefined {
  const call = run.steps[step]?.call;
  const isCounted =
    takesSteps(run.request) && call && call.tool !== NO_TOOL && !isOutput(run, { step }, call);
  return [...(isCounted ? [`step ${step + 1}`] : []), ...path].join(" / ") || undefined;
}
