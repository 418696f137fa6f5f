import { useRef } from "preact/hooks";
import type { Run } from "../../../shared/run.js";
import { type Address, linkTo, type Query } from "../address.js";
import { Ago, MarkBadge, StatusBadge } from "../components/display.js";
import { Empty, PageHeader } from "../components/page.js";
import { formatDuration, millisecondsBetween } from "../format.js";
import { useAccess } from "../hooks.js";
import { useFilter } from "../list/filter.js";
import { FilterBar } from "../list/filter-bar.js";
import { RunList, useRunList } from "../list/run-list.js";
import { tenantOf, titleOf, toolsOf } from "../run/labels.js";
import { RunPage } from "./run-page.js";

export function RunsPage({ id, query }: Address) {
  const listed = useRef<Query>({});
  if (id) return <RunPage key={id} id={id} listLink={linkTo("runs", listed.current)} />;
  listed.current = query;
  return <Runs query={query} />;
}

function Runs({ query }: { query: Query }) {
  const filter = useFilter("runs", query);
  const { tool, ...others } = filter.applied;
  const list = useRunList(filter, query, { ...others, called: tool });
  const whenNone = (
    <Empty icon="list" title="No runs yet" command={'errand ask "your question"'}>
      A run appears here as soon as it is enqueued, from this console, the command line or the API.
    </Empty>
  );
  return (
    <>
      <PageHeader title="Runs" description="Every request that errand keeps, newest first." />
      <FilterBar filter={filter} runs={list.data?.items} />
      <RunList list={list} filter={filter} query={query} noun="run" icon="list" whenNone={whenNone}>
        {(runs) => <RunTable runs={runs} />}
      </RunList>
    </>
  );
}

function RunTable({ runs }: { runs: Run[] }) {
  const seesTenants = useAccess().caller.tenant === undefined;
  return (
    <div class="card scroll">
      <table class="listing">
        <thead>
          <tr>
            <th>Request</th>
            <th>Status</th>
            {seesTenants && <th class="wide-only">Tenant</th>}
            <th class="wide-only">Tool</th>
            <th class="wide-only number">Took</th>
            <th class="wide-only number">Created</th>
          </tr>
        </thead>
        <tbody>
          {runs.map((run) => (
            <tr key={run.id}>
              <td class="lead">
                <div class="titled">
                  <a class="clip row-link" href={linkTo(`runs/${run.id}`)}>
                    {titleOf(run)}
                  </a>
                  <span class="wide-only">
                    <MarkBadge mark={run.mark} />
                  </span>
                </div>
                <span class="clip narrow-only muted small">
                  {seesTenants && `${tenantOf(run)} · `}
                  <Ago time={run.createdAt} />
                  {run.mark && ` · marked ${run.mark.verdict}`}
                </span>
                {run.waiting?.code === "no_worker" && (
                  <span class="clip warn toned small">No worker is alive for it</span>
                )}
              </td>
              <td>
                <StatusBadge status={run.status} />
              </td>
              {seesTenants && (
                <td class="wide-only muted">
                  <span class="clip name">{tenantOf(run)}</span>
                </td>
              )}
              <td class="wide-only mono muted">
                <span class="clip name">{toolsOf(run) ?? "–"}</span>
              </td>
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
