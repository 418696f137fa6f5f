import { takesSteps } from "../../shared/run/request.js";
import { tableSchema } from "../../shared/run/table.js";
import type { Scene } from "../model/prompt-context.js";
import { isShownInPart } from "../prompt/transcript.js";
import { ownSteps, stepsWithin } from "./progress.js";
import type { Task } from "./task.js";

const MAX_SOURCES = 100;

/** What a reader of an answer or an output should know of the steps that it rests on. */
export function notesOn({ journal: { progress } }: Task, scene: Scene, share: number, more: string[] = []) {
  const warnings = [
    ...(scene.steps ?? []).flatMap((step) => {
      if (step.error !== undefined) return `A call to ${step.call.tool} failed: ${step.error}`;
      return isShownInPart(step, scene, share)
        ? `The model saw only a part of what ${step.call.tool} gave.`
        : [];
    }),
    ...(progress.conclusion?.warnings ?? []),
    ...more,
  ];
  const named = ownSteps(progress)
    .flatMap((own, step) => [own, ...stepsWithin(progress, { step }).map(([, within]) => within)])
    .flatMap(({ current }) => (current?.result?.success && current.result.metadata.sources) || []);
  const sources = [...new Set(named.filter((source) => typeof source === "string"))].slice(0, MAX_SOURCES);
  return { ...(warnings.length > 0 && { warnings }), ...(sources.length > 0 && { sources }) };
}

/** Says so if the run's steps gave the model nothing, and it has nothing else to go on. */
export function lackOf(
  { steps = [], context, attached, history, earlier }: Scene,
  { request, instructions, tools }: Task,
) {
  if (!takesSteps(request) || request.tools?.length === 0 || context !== undefined || attached)
    return undefined;
  if (steps.length === 0)
    return history || earlier || instructions ? undefined : "No tool fits this request.";
  const foundNothing = steps.every(
    ({ call, result }) => result && tools.get(call.tool)?.effect === "read" && isEmpty(result.data),
  );
  const names = [...new Set(steps.map(({ call }) => call.tool))].join(" and ");
  return foundNothing ? `Nothing was found: ${names} gave no results.` : undefined;
}

/** Whether a tool looked and found nothing: a table of no rows, an empty list, or an object of only empty lists. */
function isEmpty(data: unknown): boolean {
  if (typeof data !== "object" || data === null) return false;
  if (Array.isArray(data)) return data.length === 0;
  if (Object(data).rows?.length === 0) return tableSchema.safeParse(data).success;
  const values = Object.values(data);
  return values.length > 0 && values.every((value) => Array.isArray(value) && value.length === 0);
}
