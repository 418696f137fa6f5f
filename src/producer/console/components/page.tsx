import type { ComponentChildren } from "preact";
import { useEffect, useState } from "preact/hooks";
import { linkTo, type Query } from "../address.js";
import type { Problem } from "../api.js";
import { useAccess } from "../hooks.js";
import { Icon, type IconName } from "./icon.js";
import { ProblemNotice } from "./notice.js";

export const PAGE_SIZE = "25";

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

export function Pager({ page, query, next }: { page: string; query: Query; next: string | null }) {
  if (!query.cursor && !next) return null;
  return (
    <nav class="row end" aria-label="Paging">
      {query.cursor && (
        <a class="button" href={linkTo(page, { ...query, cursor: undefined })}>
          Newest
        </a>
      )}
      {next && (
        <a class="button" href={linkTo(page, { ...query, cursor: next })}>
          Older
        </a>
      )}
    </nav>
  );
}

interface FilterBarProps {
  page: string;
  filter: Query;
  /** Further controls, which come first. */
  children?: ComponentChildren;
}

/** Keeps the filter in the address, so that a view can be bookmarked and the back button undoes it. */
export function FilterBar({ page, filter, children }: FilterBarProps) {
  const { caller } = useAccess();
  const field = (name: string, label: string) => (
    <FilterField
      label={label}
      applied={filter[name] ?? ""}
      onApply={(value) => location.assign(linkTo(page, { ...filter, [name]: value }))}
    />
  );
  return (
    <search class="filters" aria-label="Filters">
      {children}
      {field("tool", "Tool")}
      {field("code", "Error code")}
      {caller.tenant === undefined && field("tenant", "Tenant")}
      {Object.values(filter).some(Boolean) && (
        <a class="button quiet" href={linkTo(page)}>
          Clear
        </a>
      )}
    </search>
  );
}

function FilterField({
  label,
  applied,
  onApply,
}: {
  label: string;
  applied: string;
  onApply(value: string): void;
}) {
  const [text, setText] = useState(applied);
  useEffect(() => setText(applied), [applied]);
  return (
    <label class="filter">
      <span>{label}</span>
      <input
        placeholder="Any"
        autocapitalize="none"
        spellcheck={false}
        value={text}
        onInput={(event) => setText(event.currentTarget.value)}
        onChange={(event) => onApply(event.currentTarget.value.trim())}
      />
    </label>
  );
}
