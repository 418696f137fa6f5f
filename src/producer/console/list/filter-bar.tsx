import { useId, useState } from "preact/hooks";
import type { ToolInfo } from "../../../shared/run/worker-info.js";
import type { Run, RunPage } from "../../../shared/run.js";
import { linkTo } from "../address.js";
import { Icon } from "../components/icon.js";
import { ONCE, useAccess, usePoll } from "../hooks.js";
import { FILTER_FIELDS, type Filter, type FilterField } from "./filter.js";

/** Suggests the workers' tools, and the values of the runs on the page and of the newest. */
export function FilterBar({ filter, runs = [] }: { filter: Filter; runs: Run[] | undefined }) {
  const { caller } = useAccess();
  const [showsMore, setShowsMore] = useState(false);
  const [isUsed, setUsed] = useState(false);
  const tools = usePoll<{ items: ToolInfo[] }>(isUsed ? "v1/tools" : undefined, ONCE).data?.items ?? [];
  const newest = usePoll<RunPage>(isUsed ? `v1/${filter.page}?limit=100` : undefined, ONCE).data?.items ?? [];

  const suggestionsFor = (name: string, { suggests = [] }: FilterField) => {
    if (Array.isArray(suggests)) return suggests;
    const known = name === "tool" ? tools.map((tool) => tool.name) : [];
    return [...new Set([...known, ...[...runs, ...newest].flatMap((run) => suggests(run))])]
      .filter((value) => value !== undefined)
      .sort();
  };
  const isShown = (name: string, { place }: FilterField) => {
    if (filter.applied[name] || filter.textOf(name)) return true;
    if (name === "tenant") return caller.tenant === undefined;
    if (name === "code" && filter.page === "dead-letters") return true;
    return place === "main" || (place === "more" && showsMore);
  };

  return (
    <search class="filters" aria-label="Filters" onFocusIn={() => setUsed(true)}>
      {Object.entries(FILTER_FIELDS)
        .filter(([name, field]) => filter.names.includes(name) && isShown(name, field))
        .map(([name, field]) => (
          <Field
            key={name}
            name={name}
            field={field}
            filter={filter}
            suggestions={suggestionsFor(name, field)}
          />
        ))}
      <div class="row">
        <button
          type="button"
          class="button quiet"
          aria-expanded={showsMore}
          onClick={() => setShowsMore(!showsMore)}
        >
          <Icon name="sliders" />
          {showsMore ? "Fewer filters" : "More filters"}
        </button>
        {Object.keys(filter.applied).length > 0 && (
          <a class="button quiet" href={linkTo(filter.page)} onClick={filter.forgetTyped}>
            Clear
          </a>
        )}
      </div>
    </search>
  );
}

interface FieldProps {
  name: string;
  field: FilterField;
  filter: Filter;
  suggestions: string[];
}

function Field({ name, field: { label, choices, placeholder = "Any" }, filter, suggestions }: FieldProps) {
  const id = useId();
  const control = {
    id,
    value: filter.textOf(name),
    onInput: (event: { currentTarget: { value: string } }) => filter.type(name, event.currentTarget.value),
    onChange: filter.apply,
  };
  return (
    <div class={name === "q" ? "filter words" : "filter"}>
      <label for={id}>{label}</label>
      {choices ? (
        <select {...control}>
          {Object.entries({ "": "Any", ...choices }).map(([value, text]) => (
            <option key={value} value={value}>
              {text}
            </option>
          ))}
        </select>
      ) : (
        <input
          {...control}
          list={suggestions.length > 0 ? `${id}-list` : undefined}
          placeholder={placeholder}
          maxLength={200}
          enterkeyhint="search"
          autocomplete="off"
          autocapitalize="none"
          spellcheck={false}
        />
      )}
      <datalist id={`${id}-list`}>
        {suggestions.map((value) => (
          <option key={value} value={value} />
        ))}
      </datalist>
    </div>
  );
}
