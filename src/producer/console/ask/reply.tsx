import type { Draft, RunEvent } from "../../../shared/run/event.js";
import { takesSteps } from "../../../shared/run/request.js";
import { isOutput } from "../../../shared/run/run-view.js";
import { keyOf } from "../../../shared/run/step.js";
import { isSettled, type Run } from "../../../shared/run.js";
import { FailureNotice, Notice, Warnings } from "../components/notice.js";
import { Pending } from "../components/page.js";
import { shapeOf } from "../results/shapes.js";
import { describeEvent } from "../run/moments.js";
import { RecordedData, ValueView } from "../run/value-view.js";

interface ReplyProps {
  run: Run;
  events: RunEvent[];
  draft: Draft | undefined;
}

/** Only a run's journal says whether a result is a preview, and every preview comes with a warning. */
export const needsJournal = ({ steps }: Run) =>
  steps.some(({ result }) => result?.success && result.warnings.length > 0);

/** What a run has come to, without the steps that led there. */
export function Reply({ run, events, draft }: ReplyProps) {
  if (run.status === "succeeded") return <Outcome run={run} events={events} />;
  if (run.finishedAt && run.error)
    return <FailureNotice error={run.error} tone={run.status === "failed" ? "bad" : "neutral"} />;
  if (isSettled(run.status)) return <Notice tone="warn">{run.review?.message}</Notice>;

  // The stream tells of the end a moment before the run does, and the text must not vanish in between.
  const ending = events.findLast((event) => event.type === "succeeded");
  const text = draft?.type === "text" ? draft.text : ending?.answer;
  if (run.waiting && !text) return null;
  return (
    <div class="parts" aria-busy="true">
      {draft?.type === "partial" && <ValueView data={draft.output} />}
      {text ? <p class="prose answer">{text}</p> : <span class="marker spinner" />}
    </div>
  );
}

function Outcome({ run, events }: Omit<ReplyProps, "draft">) {
  const { id, steps, answer, sources, warnings, request } = run;
  const isWritten = steps.some(({ call }, step) => isOutput(run, { step }, call));
  const output = isWritten ? run.output : undefined;
  const results = steps.flatMap(({ result }, step) => (result?.success ? { step, result } : []));
  const last = takesSteps(request) ? results.slice(-1) : results;
  // An answer says what a result said, but is no stand-in for a table.
  const shown = isWritten
    ? []
    : last.filter(({ result }) => !answer || shapeOf(result.data).kind === "table");
  const ending = { type: "succeeded", id: 0, at: "", answer, output, sources, warnings } as const;

  return (
    <div class="parts">
      {describeEvent(ending, run, undefined).body}
      {results.map(({ step, result }) => (
        <Warnings key={step} warnings={result.warnings} />
      ))}
      {shown.map((own) => {
        const recorded = events
          .filter((event) => event.type === "result")
          .findLast((event) => keyOf(event) === keyOf(own));
        if (!recorded && needsJournal(run)) return <Pending key={own.step} problem={undefined} />;
        return <RecordedData key={own.step} origin={{ runId: id, entry: recorded ?? own, keys: [] }} />;
      })}
      {!answer && !isWritten && shown.every(({ result }) => (result.data ?? null) === null) && (
        <p class="muted">Done, with nothing to show.</p>
      )}
    </div>
  );
}
