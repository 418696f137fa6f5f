import type { Run } from "../../../shared/run.js";
import { formatCount, formatValue } from "../format.js";

const MAX_LENGTH = 240;

/** A run in a line: its question, or else its call. */
export function titleOf({ request: { query, call } }: Run): string {
  const fields = Object.entries(call?.input ?? {}).map(([name, value]) => `${name}: ${abridge(value)}`);
  const title = query ?? `${call?.tool}(${fields.join(", ")})`;
  return title.length > MAX_LENGTH ? `${title.slice(0, MAX_LENGTH)}…` : title;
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
