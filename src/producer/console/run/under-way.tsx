import type { Draft, RunEvent } from "../../../shared/run/event.js";
import { asksForWrittenOutput, takesSteps } from "../../../shared/run/request.js";
import type { Run, SubStep } from "../../../shared/run.js";
import { formatMoment } from "../format.js";
import { ValueView } from "./value-view.js";

interface UnderWayProps {
  run: Run;
  events: RunEvent[];
  draft: Draft | undefined;
}

/** The timeline's last entry while a run goes on, with what the model has written so far. */
export function UnderWay({ run, events, draft }: UnderWayProps) {
  const title = draft
    ? `Writing the ${draft.type === "text" ? "answer" : "output"}…`
    : describeWait(run, events);
  if (!title) return null;
  return (
    <li>
      <span class="marker spinner" />
      <div class="moment muted">{title}</div>
      {draft && (
        <div class="moment-body" aria-busy="true">
          {draft.type === "text" ? (
            <p class="prose answer">{draft.text}</p>
          ) : (
            <ValueView data={draft.output} />
          )}
        </div>
      )}
    </li>
  );
}

function describeWait({ status, waiting, steps, request }: Run, events: RunEvent[]): string | undefined {
  if (status === "running") {
    const working = steps.filter(({ startedAt, result }) => startedAt && !result);
    const names = working.flatMap((step) => runningIn(step.steps));
    if (names.length > 0) return `Working on ${names.join(", ")}…`;
    if (working.length > 1) return `${working.length} tools are working…`;
    if (working.length === 1) return "The tool is working…";
    const isWriting = takesSteps(request)
      ? events.some(({ type }) => type === "concluded")
      : asksForWrittenOutput(request);
    if (isWriting) return "The model is working…";
    return takesSteps(request) ? "Working out the next step…" : "Working out the call…";
  }
  if (status !== "queued" && status !== "retrying") return undefined;
  return waiting?.until ? `Waiting until ${formatMoment(waiting.until)}…` : "Waiting…";
}

function runningIn(steps: SubStep[] = []): string[] {
  return steps.filter(({ status }) => status === "running").map(({ name }) => name);
}
