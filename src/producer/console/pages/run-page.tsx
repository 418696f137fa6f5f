import { linkTo } from "../address.js";
import { StatusBadge } from "../components/display.js";
import { Empty } from "../components/empty.js";
import { ProblemNotice } from "../components/notice.js";
import { Pending } from "../components/pending.js";
import { useAction } from "../hooks/use-action.js";
import { titleOf } from "../run/labels.js";
import { RunActions } from "../run/run-actions.js";
import { RunFacts } from "../run/run-facts.js";
import { RunProgress } from "../run/run-progress.js";
import { useLiveRun } from "../run/use-live-run.js";

export function RunPage({ id }: { id: string }) {
  const { data: run, events, draft, problem, refresh } = useLiveRun(id);
  const action = useAction();
  if (problem?.code === "not_found") {
    return (
      <Empty icon="list" title="No such run">
        {problem.message} <a href={linkTo("runs")}>See all runs.</a>
      </Empty>
    );
  }
  if (!run) return <Pending problem={problem} />;
  return (
    <>
      <div class="page-header">
        <div>
          <nav class="crumbs muted" aria-label="Breadcrumb">
            <a href={linkTo("runs")}>Runs</a> / <span class="mono">{id}</span>
          </nav>
          <h1>{titleOf(run)}</h1>
        </div>
        <div class="row">
          <span role="status">
            <StatusBadge status={run.status} />
          </span>
          <RunActions
            run={run}
            action={action}
            onDone={(what) => (what === "Purged" ? location.assign(linkTo("dead-letters")) : refresh())}
          />
        </div>
      </div>
      <ProblemNotice problem={action.problem} />
      <div class="with-aside">
        <div class="card padded">
          <RunProgress run={run} events={events} draft={draft} onChange={refresh} />
        </div>
        <RunFacts run={run} />
      </div>
    </>
  );
}
