import { correctedCall } from "../../../shared/run/review-view.js";
import type { Run } from "../../../shared/run.js";
import { formatCount, formatValue } from "../format.js";

const MAX_LENGTH = 240;

/** A run in a line: its question, or else its call. Where a reviewer has corrected the call, it is that one. */
export function titleOf(run: Run): string {
  const { query, call } = run.request;
  const corrected = correctedCall(run);
  if (!corrected) return cut(query ?? formatCall(call));
  const isOwnCall = call !== undefined && corrected === run.steps[0]?.call;
  const asked = isOwnCall ? "" : `, for: ${query ?? formatCall(call)}`;
  return cut(`${formatCall(corrected)} as corrected${asked}`);
}

const cut = (title: string) => (title.length > MAX_LENGTH ? `${title.slice(0, MAX_LENGTH)}…` : title);

function formatCall(call: Run["request"]["call"]): string {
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
