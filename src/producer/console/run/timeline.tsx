import { useMemo } from "preact/hooks";
import type { Draft, RunEvent } from "../../../shared/run/event.js";
import { asksForWrittenOutput, takesSteps } from "../../../shared/run/request.js";
import { type Address, keyOf, NO_TOOL } from "../../../shared/run/step.js";
import type { Run, SubStep } from "../../../shared/run.js";
import { Icon } from "../components/icon.js";
import { formatDuration, formatMoment, millisecondsBetween } from "../format.js";
import { labelOf } from "./labels.js";
import { describeEvent } from "./moments.js";
import { ValueView } from "./value-view.js";

interface ThreadedEvent {
  event: RunEvent;
  /** The step that it is about, unless it is about the whole run. */
  address: Address | undefined;
  /** The event before it of the same step, or of the whole run. */
  previous: RunEvent | undefined;
  /** The event after it of the same step. */
  next?: RunEvent;
}

interface TimelineProps {
  run: Run;
  events: RunEvent[];
  draft: Draft | undefined;
}

export function Timeline({ run, events, draft }: TimelineProps) {
  // So that a token redraws only the draft.
  const entries = useMemo(
    () =>
      thread(events)
        .filter((threaded) => isWorthShowing(threaded, run))
        .map((threaded) => <Entry key={threaded.event.id} run={run} {...threaded} />),
    [run, events],
  );
  return (
    <ol class="timeline" aria-label="Timeline">
      {entries}
      <UnderWay run={run} events={events} draft={draft} />
    </ol>
  );
}

/** Among several steps, an entry that only follows from its neighbour would bury the calls and their results. */
function isWorthShowing({ event, previous }: ThreadedEvent, { request }: Run): boolean {
  if (!takesSteps(request)) return true;
  if (event.type === "executing") return previous?.type !== "call";
  if (event.type === "deferred") return event.error.code !== "child_run";
  if (event.type === "step_ended" && event.error && previous?.type === "result")
    return event.error.message !== previous.result.error?.message;
  if (event.type === "concluded") return event.step > 0;
  if (event.type === "call" && event.call.tool === NO_TOOL)
    return event.step === 0 || Boolean(event.call.reasoning) || event.call.confidence !== undefined;
  return true;
}

function Entry({ run, event, address, previous, next }: ThreadedEvent & { run: Run }) {
  const { icon, tone = "neutral", title, remark, body, fold } = describeEvent(event, run, previous, next);
  const label = address && labelOf(run, address);
  return (
    <li>
      <span class={`marker ${tone}`}>
        <Icon name={icon} />
      </span>
      <div class="moment">
        {label && <span class="step-tag">{label}</span>}
        <strong>{title}</strong>
        {remark && <span class="muted">{remark}</span>}
      </div>
      <time dateTime={event.at} title={formatMoment(event.at)}>
        +{formatDuration(millisecondsBetween(run.createdAt, event.at))}
      </time>
      {body && (
        <div class="moment-body">
          {fold ? (
            <details>
              <summary>{fold}</summary>
              <div class="parts">{body}</div>
            </details>
          ) : (
            body
          )}
        </div>
      )}
    </li>
  );
}

/** Tells which step each event belongs to, since those of parallel steps arrive mixed. */
function thread(events: readonly RunEvent[]): ThreadedEvent[] {
  const latest = new Map<string, ThreadedEvent>();
  let reviewed: Address | undefined;
  return events.map((event, index) => {
    // The `step` of a conclusion is a count.
    const isOfStep = "step" in event && event.type !== "concluded";
    const own = isOfStep && event.step !== undefined ? { step: event.step, path: event.path } : undefined;
    if (event.type === "needs_review") reviewed = own;
    const address = event.type === "decided" ? reviewed : own;
    if (!address) return { event, address, previous: events[index - 1] };
    const previous = latest.get(keyOf(address));
    if (previous) previous.next = event;
    const threaded = { event, address, previous: previous?.event };
    latest.set(keyOf(address), threaded);
    return threaded;
  });
}

/** The timeline's last entry while a run goes on, with what the model has written so far. */
function UnderWay({ run, events, draft }: TimelineProps) {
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
