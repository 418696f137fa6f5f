import type { ComponentChildren } from "preact";
import type { Run, RunStatus } from "../../../shared/run.js";
import { linkTo } from "../address.js";
import { formatAgo, formatMoment } from "../format.js";

export type Tone = "neutral" | "accent" | "good" | "warn" | "bad";

export const STATUS_LOOKS: Record<RunStatus, { label: string; tone: Tone }> = {
  queued: { label: "Queued", tone: "neutral" },
  running: { label: "Running", tone: "accent" },
  retrying: { label: "Retrying", tone: "warn" },
  needs_review: { label: "Needs review", tone: "warn" },
  succeeded: { label: "Succeeded", tone: "good" },
  failed: { label: "Failed", tone: "bad" },
  cancelled: { label: "Cancelled", tone: "neutral" },
};

export function MarkBadge({ mark }: Pick<Run, "mark">) {
  return mark ? <Badge tone={mark.verdict === "right" ? "good" : "bad"}>Marked {mark.verdict}</Badge> : null;
}

type Fact = [name: string, value: ComponentChildren];

export function Badge({ tone, children }: { tone: Tone; children: ComponentChildren }) {
  return <span class={`badge ${tone}`}>{children}</span>;
}

export function StatusBadge({ status }: { status: RunStatus }) {
  const { label, tone } = STATUS_LOOKS[status];
  return <Badge tone={tone}>{label}</Badge>;
}

/** A bar to put beside a figure, which says the same in words. */
export function Meter({ share, tone = "accent" }: { share: number; tone?: Tone }) {
  return (
    <span class={`meter ${tone}`} aria-hidden="true">
      <span style={{ width: `${Math.min(1, share) * 100}%` }} />
    </span>
  );
}

/** Names with their values. One whose value is undefined is left out. */
export function Facts({ facts }: { facts: Fact[] }) {
  return (
    <dl class="facts">
      {facts
        .filter(([, value]) => value !== undefined)
        .map(([name, value]) => (
          <div key={name}>
            <dt>{name}</dt>
            <dd>{value}</dd>
          </div>
        ))}
    </dl>
  );
}

export function Ago({ time }: { time: string }) {
  return (
    <time dateTime={time} title={formatMoment(time)}>
      {formatAgo(time)}
    </time>
  );
}

export function RunLink({ id, children }: { id: string; children: ComponentChildren }) {
  return <a href={linkTo(`runs/${id}`)}>{children}</a>;
}
