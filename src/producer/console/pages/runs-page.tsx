import type { RunPage as PageOfRuns } from "../../../shared/run.js";
import { type Address, linkTo, type Query, withQuery } from "../address.js";
import { STATUS_LOOKS } from "../components/display.js";
import { Empty } from "../components/empty.js";
import { FilterBar } from "../components/filter-bar.js";
import { PageHeader } from "../components/page.js";
import { PAGE_SIZE, Pager } from "../components/pager.js";
import { Pending } from "../components/pending.js";
import { usePoll } from "../hooks.js";
import { RunTable } from "../run/run-table.js";
import { RunPage } from "./run-page.js";

export function RunsPage({ id, query }: Address) {
  return id ? <RunPage key={id} id={id} /> : <RunList query={query} />;
}

function RunList({ query }: { query: Query }) {
  const { status, tool, code, tenant, cursor } = query;
  const filter = { status, tool, code, tenant };
  const { data: page, problem } = usePoll<PageOfRuns>(
    withQuery("v1/runs", { ...filter, cursor, limit: PAGE_SIZE }),
  );

  return (
    <>
      <PageHeader title="Runs" description="Every request that the queue holds, newest first." />
      <FilterBar page="runs" filter={filter}>
        <label class="filter">
          <span>Status</span>
          <select
            value={status ?? ""}
            onInput={(event) =>
              location.assign(linkTo("runs", { ...filter, status: event.currentTarget.value }))
            }
          >
            <option value="">Any</option>
            {Object.entries(STATUS_LOOKS).map(([value, { label }]) => (
              <option key={value} value={value}>
                {label}
              </option>
            ))}
          </select>
        </label>
      </FilterBar>
      {!page ? (
        <Pending problem={problem} />
      ) : page.items.length > 0 ? (
        <RunTable runs={page.items} />
      ) : Object.values(query).some(Boolean) ? (
        <Empty icon="list" title="No run matches">
          A filter takes a whole name. {page.next ? "Older runs may match." : "Clear it to see every run."}
        </Empty>
      ) : (
        <Empty icon="list" title="No runs yet" command={'errand ask "your question"'}>
          A run appears here as soon as it is enqueued, from this console, the command line or the API.
        </Empty>
      )}
      {page && <Pager page="runs" query={query} next={page.next} />}
    </>
  );
}
