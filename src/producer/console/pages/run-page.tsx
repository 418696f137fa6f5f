import { definitionsIn } from "../../../shared/run/request.js";
import type { Run } from "../../../shared/run.js";
import { may } from "../../access/caller.js";
import { linkTo } from "../address.js";
import { Facts, MarkBadge, RunLink, StatusBadge } from "../components/display.js";
import { Empty, Pending } from "../components/page.js";
import {
  formatBytes,
  formatDuration,
  formatMoment,
  formatNumber,
  formatValue,
  millisecondsBetween,
} from "../format.js";
import { useAccess, useAction } from "../hooks.js";
import { DECIDED, labelOf, tenantOf, titleOf } from "../run/labels.js";
import { MarkCard } from "../run/mark-card.js";
import { isOnlyInHistory, RefusalNotice, RunActions } from "../run/run-actions.js";
import { RunProgress } from "../run/run-progress.js";
import { useLiveRun } from "../run/use-live-run.js";
import { ValueView } from "../run/value-view.js";

const MAX_TOOLS_SHOWN = 5;

export function RunPage({ id, listLink }: { id: string; listLink: string }) {
  const { caller } = useAccess();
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
            <a href={listLink}>Runs</a> / <span class="mono">{id}</span>
          </nav>
          <h1>{titleOf(run)}</h1>
        </div>
        <div class="row">
          <span role="status">
            <StatusBadge status={run.status} />
          </span>
          <MarkBadge mark={run.mark} />
          {!isOnlyInHistory(action) && (
            <RunActions
              run={run}
              action={action}
              onDone={(what) => (what === "Purged" ? location.assign(linkTo("dead-letters")) : refresh())}
            />
          )}
        </div>
      </div>
      <RefusalNotice action={action} />
      <div class="with-aside">
        <div class="stack">
          <div class="card padded">
            <RunProgress run={run} events={events} draft={draft} onChange={refresh} />
          </div>
          {run.finishedAt && may(caller, "review") && <MarkCard run={run} onMarked={refresh} />}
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
  const linked = (name: string, value: string | undefined) =>
    value && <a href={linkTo("runs", { [name]: value })}>{value}</a>;
  const metadata = Object.entries(request.metadata ?? {});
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
          ["Session", linked("session", request.session)],
          [
            "Delegated by",
            run.parentId && (
              <RunLink key="parent" id={run.parentId}>
                Parent run
              </RunLink>
            ),
          ],
          ["Max steps", request.maxSteps],
          ["Tenant", tenantOf(run)],
          ["Submitted by", linked("submittedBy", run.submittedBy)],
          ["Schedule", linked("schedule", run.schedule)],
          ["Batch", linked("batch", run.batch)],
          ["Model", linked("model", run.model)],
          ["Fingerprint", run.fingerprint && <code key="fingerprint">{run.fingerprint}</code>],
          ["Pool", request.pool ?? "default"],
          ["Escalates to", request.escalateTo],
          ["Priority", request.priority],
          ["Least confidence", request.minConfidence],
          ["When less sure", request.onLowConfidence],
          [definitions.length > 0 ? "Tools it defines" : "Tools it allows", listTools(request.tools)],
        ]}
      />
      {run.reviews.length > 0 && <Reviews run={run} />}
      {metadata.length > 0 && (
        <section class="stack divided metadata" aria-label="Metadata">
          <h2>Metadata</h2>
          <Facts facts={metadata.map(([name, value]) => [name, formatValue(value)])} />
        </section>
      )}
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

function Reviews({ run }: { run: Run }) {
  return (
    <>
      <h2 class="divided">Reviews</h2>
      <ol class="reviews" aria-label="Decisions">
        {run.reviews.map((review) => {
          const { id, call, decision, input, decidedBy, decidedAt, requestedAt } = review;
          const undecided =
            id === run.review?.id && run.status === "needs_review" ? "Waiting" : "Not decided";
          return (
            <li key={id}>
              <p>
                <strong>{decision ? DECIDED[decision] : undecided}</strong>
                {input && " with a correction"}
                {decidedBy && (
                  <>
                    {" "}
                    by <a href={linkTo("runs", { reviewedBy: decidedBy })}>{decidedBy}</a>
                  </>
                )}
              </p>
              <p class="muted small">
                {[labelOf(run, review), call.tool, formatMoment(decidedAt ?? requestedAt)]
                  .filter(Boolean)
                  .join(" · ")}
              </p>
            </li>
          );
        })}
      </ol>
    </>
  );
}

function listTools(tools: Run["request"]["tools"]): string | undefined {
  if (!tools) return undefined;
  const names = tools.slice(0, MAX_TOOLS_SHOWN).map((tool) => (typeof tool === "string" ? tool : tool.name));
  return names.join(", ") + (tools.length > names.length ? ` and ${tools.length - names.length} more` : "");
}
