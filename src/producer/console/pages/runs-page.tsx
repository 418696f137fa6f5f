import type { RunPage as PageOfRuns, Run } from "../../../shared/run.js";
import { type Address, linkTo, type Query, withQuery } from "../address.js";
import { Ago, STATUS_LOOKS, StatusBadge } from "../components/display.js";
import { Empty, FilterBar, PAGE_SIZE, PageHeader, Pager, Pending } from "../components/page.js";
import { formatDuration, millisecondsBetween } from "../format.js";
import { usePoll } from "../hooks.js";
import { titleOf, toolsOf } from "../run/labels.js";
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

function RunTable({ runs }: { runs: Run[] }) {
  return (
    <div class="card scroll">
      <table class="listing">
        <thead>
          <tr>
            <th>Request</th>
            <th>Status</th>
            <th class="wide-only">Tool</th>
            <th class="wide-only number">Took</th>
            <th class="wide-only number">Created</th>
          </tr>
        </thead>
        <tbody>
          {runs.map((run) => (
            <tr key={run.id}>
              <td class="lead">
                <a class="clip row-link" href={linkTo(`runs/${run.id}`)}>
                  {titleOf(run)}
                </a>
                {run.waiting?.code === "no_worker" && (
                  <span class="clip warn toned small">No worker is alive for it</span>
                )}
              </td>
              <td>
                <StatusBadge status={run.status} />
              </td>
              <td class="wide-only mono muted">{toolsOf(run) ?? "–"}</td>
              <td class="wide-only number muted">
                {run.finishedAt ? formatDuration(millisecondsBetween(run.createdAt, run.finishedAt)) : "–"}
              </td>
              <td class="wide-only number muted">
                <Ago time={run.createdAt} />
              </td>
            </tr>
          ))}
        </tbody>
      </table>
    </div>
  );
}
