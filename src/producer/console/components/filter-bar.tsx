import type { ComponentChildren } from "preact";
import { useEffect, useState } from "preact/hooks";
import { linkTo, type Query } from "../address.js";
import { useAccess } from "../hooks/use-access.js";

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
