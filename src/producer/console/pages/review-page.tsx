import { useEffect, useState } from "preact/hooks";
import type { Job } from "../../../shared/run/job.js";
import { keyOf } from "../../../shared/run/step.js";
import { stepAt } from "../../../shared/run/step-view.js";
import type { Review, Run, RunPage } from "../../../shared/run.js";
import { type Address, linkTo, type Query, withQuery } from "../address.js";
import { runPath } from "../api.js";
import { Ago, Badge, RunLink } from "../components/display.js";
import { Notice } from "../components/notice.js";
import { Empty, PAGE_SIZE, PageHeader, Pager, Pending } from "../components/page.js";
import { formatCount } from "../format.js";
import { StepGraphs } from "../graph/step-graphs.js";
import { SendingNotices } from "../held/sending-notices.js";
import { usePoll } from "../hooks.js";
import { ReviewForm } from "../review/review-form.js";
import { Reasoning } from "../run/call-view.js";
import { DECIDED, titleOf } from "../run/labels.js";
import { useLiveRun } from "../run/use-live-run.js";
import { ValueView } from "../run/value-view.js";
import { JobPage } from "./job-page.js";

export function ReviewPage({ query }: Address) {
  const { job, view } = query;
  return job ? <JobPage key={job} id={job} isList={view === "list"} /> : <Inbox query={query} />;
}

function Inbox({ query }: { query: Query }) {
  const jobs = usePoll<{ items: Job[] }>("v1/jobs", 5000).data?.items.filter((job) => job.needsReview > 0);
  const path = withQuery("v1/runs", {
    status: "needs_review",
    inJob: "false",
    limit: PAGE_SIZE,
    cursor: query.cursor,
  });
  const { data: page, problem, refresh } = usePoll<RunPage>(path);
  const [selectedId, select] = useState<string>();
  const [decided, setDecided] = useState<Run>();
  // The list may have been read before the last decision.
  const runs =
    page?.items.filter((run) => run.id !== decided?.id || run.review?.id !== decided.review?.id) ?? [];

  // Chosen once and then kept, so that a newer review never takes the place of the one being edited.
  const firstId = runs[0]?.id;
  useEffect(() => select((id) => id ?? firstId), [firstId, selectedId]);

  const moveOn = (run: Run) => {
    setDecided(run);
    select(undefined);
    refresh();
  };

  return (
    <>
      <PageHeader
        title="Review"
        description="Calls and outputs that wait for a person to approve, correct or reject them."
      />
      {decided && <DecidedNotice key={`${decided.id} ${decided.review?.id}`} decided={decided} />}
      <SendingNotices />
      {jobs && jobs.length > 0 && <JobTable jobs={jobs} />}
      {selectedId || firstId ? (
        <div class="inbox">
          <ul class="card inbox-list" aria-label="Waiting for review">
            {runs.map((run) => (
              <li key={run.id}>
                <InboxItem run={run} isSelected={run.id === selectedId} onSelect={() => select(run.id)} />
              </li>
            ))}
            {runs.length === 0 && <li class="padded muted">Nothing else is waiting.</li>}
          </ul>
          {selectedId && <ReviewPanel key={selectedId} id={selectedId} onDecided={moveOn} />}
        </div>
      ) : page && jobs?.length ? (
        <p class="muted">Nothing else is waiting.</p>
      ) : page && jobs ? (
        <Empty icon="inbox" title="Nothing to review" command="errand review list">
          A call waits here when its tool has <code>needsApproval</code>, when the model is unsure of it, or
          when a write was interrupted and its outcome is unknown. So does an output that fails its checks.
        </Empty>
      ) : (
        <Pending problem={problem} />
      )}
      {page && <Pager page="review" query={query} next={page.next} />}
    </>
  );
}

function JobTable({ jobs }: { jobs: Job[] }) {
  return (
    <div class="card scroll">
      <table class="listing" aria-label="Jobs">
        <thead>
          <tr>
            <th>Job</th>
            <th class="wide-only">Kind</th>
            <th class="wide-only">Tenant</th>
            <th class="number">To review</th>
            <th class="wide-only number">Started</th>
          </tr>
        </thead>
        <tbody>
          {jobs.map(({ id, name, kind, tenant, needsReview, createdAt }) => (
            <tr key={id}>
              <td class="lead">
                <a class="clip row-link" href={linkTo("review", { job: id })}>
                  {name}
                </a>
              </td>
              <td class="wide-only mono muted">{kind}</td>
              <td class="wide-only muted">{tenant}</td>
              <td class="number">{formatCount(needsReview, kind === "label" ? "row" : "file")}</td>
              <td class="wide-only number muted">
                <Ago time={createdAt} />
              </td>
            </tr>
          ))}
        </tbody>
      </table>
    </div>
  );
}

function InboxItem({ run, isSelected, onSelect }: { run: Run; isSelected: boolean; onSelect(): void }) {
  const { review } = run;
  return (
    <button type="button" aria-current={isSelected} onClick={onSelect}>
      <strong class="clip">{titleOf(run)}</strong>
      <span class="row spread muted small">
        <span class="mono">
          {review?.call.tool}
          {review?.path && ` in ${review.path.join(" / ")}`}
        </span>
        <Ago time={review?.requestedAt ?? run.createdAt} />
      </span>
      {review?.reason === "outcome_unknown" && <Badge tone="warn">Outcome unknown</Badge>}
      {review?.reason === "low_confidence" && <Badge tone="warn">Low confidence</Badge>}
      {review?.reason === "invalid_output" && <Badge tone="warn">Invalid output</Badge>}
    </button>
  );
}

/** Reads its run by itself, so that it stays put whatever happens to the list beside it. */
function ReviewPanel({ id, onDecided }: { id: string; onDecided(run: Run): void }) {
  const { data: run, events, problem } = useLiveRun(id);
  if (!run?.review) return <Pending problem={problem} />;
  const { review } = run;
  const isOpen = run.status === "needs_review";
  return (
    <section class="card padded stack" aria-label="Review">
      <div>
        <h2 class="request">
          {review.held?.kind === "label" && !run.request.query ? "Choose a label" : titleOf(run)}
        </h2>
        <p class="muted">
          {review.message} <RunLink id={id}>See the run</RunLink>
          {run.parentId && (
            <>
              {" "}
              or <RunLink id={run.parentId}>its parent</RunLink>
            </>
          )}
        </p>
      </div>
      <Reasoning call={review.call} />
      {!isOpen && (
        <Notice tone="accent" title="This review is closed">
          {describeEnd(review, run)}
        </Notice>
      )}
      {review.path && <StepGraphs run={run} events={events} />}
      <div class="divided">
        <ReviewForm key={review.id} run={run} review={review} onDecided={onDecided} />
      </div>
      {review.reason === "invalid_output" && <EarlierTries run={run} review={review} />}
    </section>
  );
}

function describeEnd({ decision, decidedBy }: Review, { error }: Run): string | undefined {
  if (!decision) return error?.message;
  return `It was ${DECIDED[decision].toLowerCase()} ${decidedBy ? `by ${decidedBy}` : "elsewhere"}.`;
}

/** What the model wrote before the output under review, and why each was refused. */
function EarlierTries({ run, review }: { run: Run; review: Review }) {
  const tries = stepAt(run, review)?.repairs ?? [];
  if (tries.length === 0) return null;
  return (
    <details class="divided" open>
      <summary>Earlier tries</summary>
      <ol class="tries" aria-label="Earlier tries">
        {tries.map(({ call, error }, index) => (
          <li key={index}>
            <span class="step-tag">try {index + 1}</span>
            <div class="parts">
              <ValueView data={call.input} />
              <Notice tone="warn" isQuiet>
                {error.message}
              </Notice>
            </div>
          </li>
        ))}
      </ol>
    </details>
  );
}

/** What became of a decision. A worker checks an approved call again, and may send it back. */
function DecidedNotice({ decided }: { decided: Run }) {
  const { review } = decided;
  const run =
    usePoll<Run>(review?.decision === "approve" ? runPath(decided.id) : undefined, 1000).data ?? decided;
  if (!review?.decision) return null;
  const hasRun = stepAt(run, review)?.startedAt !== stepAt(decided, review)?.startedAt;
  const again =
    run.review && run.review.id !== review.id && keyOf(run.review) === keyOf(review) && !hasRun && run.review;
  const link = <a href={linkTo(`runs/${run.id}`)}>{titleOf(run)}</a>;
  if (again) {
    return (
      <Notice tone="warn">
        Back in review: {link}. {again.message}
      </Notice>
    );
  }
  const isUnchecked = review.input && !hasRun && !run.finishedAt && run.review?.id === review.id;
  return (
    <Notice tone={isUnchecked ? "neutral" : "good"}>
      {isUnchecked ? "Correction sent" : DECIDED[review.decision]}: {link}
    </Notice>
  );
}
