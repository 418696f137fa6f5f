import type { ComponentChildren } from "preact";
import type { Problem } from "../api.js";
import { Icon, type IconName } from "./icon.js";
import { ProblemNotice } from "./notice.js";

interface PageHeaderProps {
  title: string;
  description: string;
  /** Controls for the whole page. */
  children?: ComponentChildren;
}

export function PageHeader({ title, description, children }: PageHeaderProps) {
  return (
    <div class="page-header">
      <div>
        <h1>{title}</h1>
        <p class="muted">{description}</p>
      </div>
      <div class="row">{children}</div>
    </div>
  );
}

interface EmptyProps {
  icon: IconName;
  title: string;
  /** What to run to change it. */
  command?: string;
  children: ComponentChildren;
}

export function Empty({ icon, title, command, children }: EmptyProps) {
  return (
    <div class="card empty">
      <Icon name={icon} />
      <h2>{title}</h2>
      <p class="muted">{children}</p>
      {command && <code class="command">{command}</code>}
    </div>
  );
}

/** Stands in for what has not been read. An outage has a banner of its own. */
export function Pending({ problem }: { problem: Problem | undefined }) {
  if (problem && !problem.isOutage) return <ProblemNotice problem={problem} />;
  return <div class="skeleton" role="status" aria-label="Loading" />;
}
