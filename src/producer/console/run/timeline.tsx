import { useMemo } from "preact/hooks";
import type { Draft, RunEvent } from "../../../shared/run/event.js";
import { takesSteps } from "../../../shared/run/request.js";
import { NO_TOOL } from "../../../shared/run/step.js";
import type { Run } from "../../../shared/run.js";
import { Icon } from "../components/icon.js";
import { formatDuration, formatMoment, millisecondsBetween } from "../format.js";
import { describeEvent } from "./moments.js";
import { labelOf } from "./step-label.js";
import { type ThreadedEvent, thread } from "./threads.js";
import { UnderWay } from "./under-way.js";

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
