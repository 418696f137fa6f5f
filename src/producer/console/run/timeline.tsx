import type { RunEvent } from "../../../shared/event.js";
import type { Run, SubStep } from "../../../shared/run.js";
import { Icon } from "../components/icon.js";
import { formatDuration, formatMoment, millisecondsBetween } from "../format.js";
import { describeEvent } from "./moments.js";
import { labelOf } from "./step-label.js";
import { thread } from "./threads.js";

export function Timeline({ run, events }: { run: Run; events: RunEvent[] }) {
  const underWay = describeWait(run);
  return (
    <ol class="timeline" aria-label="Timeline">
      {thread(events).map(({ event, address, previous }) => {
        const { icon, tone = "neutral", title, remark, body, fold } = describeEvent(event, run, previous);
        const label = address && labelOf(run, address);
        return (
          <li key={event.id}>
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
      })}
      {underWay && (
        <li>
          <span class="marker spinner" />
          <div class="moment muted">{underWay}</div>
        </li>
      )}
    </ol>
  );
}

function describeWait({ status, waiting, steps }: Run): string | undefined {
  if (status === "running") {
    const working = steps.filter(({ startedAt, result }) => startedAt && !result);
    const names = working.flatMap((step) => runningIn(step.steps));
    if (names.length > 0) return `Working on ${names.join(", ")}…`;
    if (working.length > 1) return `${working.length} tools are working…`;
    return working.length === 1 ? "The tool is working…" : "Working out the call…";
  }
  if (status !== "queued" && status !== "retrying") return undefined;
  return waiting?.until ? `Waiting until ${formatMoment(waiting.until)}…` : "Waiting…";
}

function runningIn(steps: SubStep[] = []): string[] {
  return steps.filter(({ status }) => status === "running").map(({ name }) => name);
}
