import type { ComponentChildren } from "preact";
import type { EntryOf } from "../../../shared/run/event.js";
import type { Run } from "../../../shared/run.js";
import { Warnings } from "../components/notice.js";
import { formatCount } from "../format.js";
import type { Moment } from "./moments.js";
import { RunLink } from "./run-link.js";

export function describeEscalation({ pool }: EntryOf<"escalated">, reason: ComponentChildren): Moment {
  return {
    icon: "up",
    tone: "warn",
    title: <>Escalated to {pool === undefined ? "the fallback model" : poolNamed(pool)}</>,
    body: reason,
  };
}

export function describeMove({ pool }: EntryOf<"moved">): Moment {
  return {
    icon: "arrow",
    title: pool === undefined ? "Moved back to its own pool" : <>Moved to {poolNamed(pool)}</>,
  };
}

export function describeVerdict({ rule, holds, reason }: EntryOf<"judged">): Moment {
  return {
    icon: holds ? "check" : "cross",
    tone: holds ? "good" : "warn",
    title: holds ? "Keeps to a rule" : "Breaks a rule",
    remark: rule,
    body: reason && <blockquote class="prose muted">{reason}</blockquote>,
  };
}

export function describeDelegation({ childId }: EntryOf<"delegated">): Moment {
  return { icon: "branch", title: "Delegated", remark: <RunLink id={childId}>See the child run</RunLink> };
}

export function describeConclusion({ step, warnings = [] }: EntryOf<"concluded">, run: Run): Moment {
  return {
    icon: "stop",
    title: `Concluded after ${formatCount(step, "step")}`,
    // A run that has succeeded shows them beside its answer.
    body: <Warnings warnings={warnings.filter((warning) => !run.warnings?.includes(warning))} />,
  };
}

export function describeSummary({ summary }: EntryOf<"summarized">): Moment {
  return {
    icon: "archive",
    title: "Summarized the session's earlier runs",
    body: <p class="prose">{summary}</p>,
    fold: "Summary",
  };
}

function poolNamed(pool: string) {
  return (
    <>
      the pool <code>{pool}</code>
    </>
  );
}
