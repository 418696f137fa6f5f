import { definitionsIn } from "../../../shared/run/request.js";
import type { Run } from "../../../shared/run.js";
import { linkTo } from "../address.js";
import { Facts, RunLink, StatusBadge } from "../components/display.js";
import { ProblemNotice } from "../components/notice.js";
import { Empty, Pending } from "../components/page.js";
import { formatBytes, formatDuration, formatMoment, formatNumber, millisecondsBetween } from "../format.js";
import { useAction } from "../hooks.js";
import { titleOf } from "../run/labels.js";
import { RunActions } from "../run/run-actions.js";
import { RunProgress } from "../run/run-progress.js";
import { useLiveRun } from "../run/use-live-run.js";
import { ValueView } from "../run/value-view.js";

const MAX_TOOLS_SHOWN = 5;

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

function RunFacts({ run }: { run: Run }) {
  const { request, usage, createdAt, startedAt, finishedAt } = run;
  const definitions = definitionsIn(request);
  const sinceCreated = (time?: string) => time && formatDuration(millisecondsBetween(createdAt, time));
  return (
    <aside class="card padded stack" aria-label="Details">
      <h2>Details</h2>
      <Facts
        facts={[
          ["Created", formatMoment(createdAt)],
          ["Waited", sinceCreated(startedAt)],
          ["Total time", sinceCreated(finishedAt)],
          ["Attempts", run.attempts],
          ["Agent", request.agent],
          ["Session", request.session],
          [
            "Delegated by",
            run.parentId && (
              <RunLink key="parent" id={run.parentId}>
                Parent run
              </RunLink>
            ),
          ],
          ["Max steps", request.maxSteps],
          ["Tenant", request.tenant ?? "default"],
          ["Pool", request.pool ?? "default"],
          ["Escalates to", request.escalateTo],
          ["Priority", request.priority],
          ["Least confidence", request.minConfidence],
          ["When less sure", request.onLowConfidence],
          [definitions.length > 0 ? "Tools it defines" : "Tools it allows", listTools(request.tools)],
        ]}
      />
      {request.attachments && (
        <>
          <h2 class="divided">Attachments</h2>
          <ul class="attachments parts" aria-label="Attachments">
            {request.attachments.map(({ name, bytes }, index) => (
              <li key={index}>
                <span>{name}</span>
                <span class="muted">{formatBytes(bytes)}</span>
              </li>
            ))}
          </ul>
        </>
      )}
      {usage.promptTokens > 0 && (
        <>
          <h2 class="divided">Tokens</h2>
          <Facts
            facts={[
              ["Prompt", formatNumber(usage.promptTokens)],
              ["of which cached", formatNumber(usage.cachedTokens)],
              ["Forced by the grammar", formatNumber(usage.forcedTokens)],
              ["Chosen by the model", formatNumber(usage.sampledTokens)],
            ]}
          />
        </>
      )}
      {request.output && (
        <details class="divided">
          <summary>Output schema</summary>
          <ValueView data={JSON.stringify(request.output, null, 2)} />
        </details>
      )}
      <details class="divided">
        <summary>Request</summary>
        <ValueView data={JSON.stringify(request, null, 2)} />
      </details>
    </aside>
  );
}

function listTools(tools: Run["request"]["tools"]): string | undefined {
  if (!tools) return undefined;
  const names = tools.slice(0, MAX_TOOLS_SHOWN).map((tool) => (typeof tool === "string" ? tool : tool.name));
  return names.join(", ") + (tools.length > names.length ? ` and ${tools.length - names.length} more` : "");
}
