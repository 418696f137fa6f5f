// What a job stores in a batch's state, beyond what a batch does.
import { type Extracted, type ExtractionExample, MAX_EXAMPLE_LENGTH } from "../../shared/run/extracted.js";
import type { ClassifierReport, Labelled } from "../../shared/run/labelled.js";
import type { Run } from "../../shared/run.js";
import { type Result, resultOf } from "../bulk/result.js";
import type { BatchState } from "../bulk/state.js";

export interface LabelRecord {
  kind: "label";
  /** That with the text, as the table spells it. */
  column: string;
  report?: ClassifierReport | undefined;
  /** The largest error that was allowed to other classifiers which have accepted rows. It is 1 for one with no bound. */
  earlierBound?: number | undefined;
}

export interface ExtractRecord {
  kind: "extract";
  schema: Record<string, unknown>;
  /** Oldest first. */
  examples: ExtractionExample[];
}

export type JobRecord = LabelRecord | ExtractRecord;

export function jobOf<Kind extends JobRecord = JobRecord>({ record }: BatchState): Kind {
  return record.job as Kind;
}

export interface JobResult<Data = Labelled | Extracted> extends Omit<Result, "output"> {
  /** While it waits for review, what the tool proposes. */
  output?: Data | undefined;
  /** What the tool gave, where a person has had a say since. */
  proposed?: Record<string, unknown> | undefined;
  /** The start of a document that a person has looked at. */
  opening?: string | undefined;
}

export type RowStatus = Labelled["status"] | "failed";

/** The same rule is in SQL, in rows.ts. */
export function rowStatusOf({ output }: JobResult): RowStatus {
  return output?.status ?? "failed";
}

export function jobResultOf(line: number, run: Run, holdup = run): JobResult {
  const { call: _call, ...result } = resultOf(line, run, holdup);
  const { held, call } = run.review ?? {};
  const output = (run.status === "needs_review" ? held?.data : run.output) as JobResult["output"];
  if (!held || run.status !== "succeeded") return { ...result, output };
  const opening =
    held.kind === "extraction" ? held.pages[0]?.text.slice(0, MAX_EXAMPLE_LENGTH).toWellFormed() : undefined;
  return { ...result, output, proposed: call?.input, opening };
}
