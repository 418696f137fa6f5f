// Where a value on the page is from, so that the whole can be read where the run holds only a preview.
import { createContext } from "preact";
import type { EntryOf, RunEvent } from "../../../shared/run/event.js";
import { keyOf } from "../../../shared/run/step.js";
import type { Table } from "../../../shared/run/table.js";
import { withQuery } from "../address.js";
import { type Api, runPath } from "../api.js";
import { tableOf } from "./shapes.js";

export type ResultEntry = Omit<EntryOf<"result">, "type">;

export interface Origin {
  runId: string;
  entry: ResultEntry;
  /** The way to the value within that result's data. */
  keys: string[];
}

/** The events of the run that is shown. */
export const JournalContext = createContext<RunEvent[]>([]);

export const within = (origin: Origin | undefined, ...keys: string[]) =>
  origin && { ...origin, keys: [...origin.keys, ...keys] };

export const dataPath = ({ runId, entry }: Origin) =>
  withQuery(`${runPath(runId)}/steps/${entry.step}/data`, { path: entry.path?.join("/") });

export const fileNameOf = ({ runId, entry, keys }: Origin) =>
  [runId, keyOf(entry), ...keys].join("-").replace(/[^\p{L}\p{N}_]+/gu, "-");

/** With no time limit, since it may be tens of megabytes. */
export async function readData(api: Api, origin: Origin): Promise<unknown> {
  const data = await (await api.open(dataPath(origin))).json();
  // The API gives the preview where it has nothing else.
  if (data?.truncated && JSON.stringify(data) === JSON.stringify(origin.entry.result.data))
    throw new Error("Only the preview of this result is still kept.");
  return data;
}

export async function readTable(api: Api, origin: Origin): Promise<Table> {
  const table = tableOf(origin.keys.reduce((data, key) => Object(data)[key], await readData(api, origin)));
  if (!table) throw new Error("The rest of this list is no table. Download all of the data instead.");
  return table;
}

/**
 * A plan's result repeats those of its steps, previews included, and does not say where they are recorded. A step
 * that a later plan kept may even have had another name, so it is found by its result.
 */
export function originOfStep(
  plan: Origin,
  step: Record<string, unknown>,
  events: RunEvent[],
): Origin | undefined {
  const summary = ({ durationMs, warnings, data }: Record<string, unknown>) =>
    JSON.stringify([durationMs, warnings, data]);
  const alike = events
    .filter((event) => event.type === "result")
    .filter((event) => event.rest && keyOf(event).startsWith(`${keyOf(plan.entry)}/`))
    .filter(({ result }) => result.durationMs === step.durationMs && summary(result) === summary(step));
  const entry = alike.findLast(({ path }) => path?.at(-1)?.split(" ")[0] === step.id) ?? alike.at(-1);
  return entry && { runId: plan.runId, entry, keys: [] };
}
