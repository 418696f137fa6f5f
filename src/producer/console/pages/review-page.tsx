import { useLayoutEffect, useRef, useState } from "preact/hooks";
import type { Job } from "../../../shared/run/job.js";
import { keyOf } from "../../../shared/run/step.js";
import { stepAt } from "../../../shared/run/step-view.js";
import type { Run } from "../../../shared/run.js";
import { type Address, linkTo, type Query } from "../address.js";
import { runPath } from "../api.js";
import { KeyButton } from "../components/buttons.js";
import { Ago, Badge } from "../components/display.js";
import { Notice } from "../components/notice.js";
import { Empty, PageHeader, Pending } from "../components/page.js";
import { formatCount } from "../format.js";
import { rowKey } from "../held/outbox.js";
import { SendingNotices } from "../held/sending-notices.js";
import { useOutbox, usePoll } from "../hooks.js";
import { Pager } from "../list/paging.js";
import { ReviewPanel } from "../review/review-panel.js";
import { useInbox } from "../review/use-inbox.js";
import { DECIDED, tenantOf, titleOf } from "../run/labels.js";
import { JobPage } from "./job-page.js";

export function ReviewPage({ query }: Address) {
  const { job, view } = query;
  return job ? <JobPage key={job} id={job} isList={view === "list"} /> : <Inbox query={query} />;
}

function Inbox({ query }: { query: Query }) {
  const jobs = usePoll<{ items: Job[] }>("v1/jobs", 5000).data?.items.filter((job) => job.needsReview > 0);
  const { page, problem, runs, id, isEmpty, next, previous, ...inbox } = useInbox(query);
  const [decided, setDecided] = useState<Run>();
  const moveOn = (run: Run) => {
    setDecided(run);
    inbox.moveOn(run);
  };

  return (
    <>
      <PageHeader
        title="Review"
        description="Calls and outputs that wait for a person to approve, correct or reject them."
      >
        {id && (
          <>
            <KeyButton keys={["Alt+ArrowUp", "B"]} disabled={!previous} onPress={() => previous?.()}>
              Previous
            </KeyButton>
            <KeyButton keys={["Alt+ArrowDown", "S"]} disabled={!next} onPress={() => next?.()}>
              Next
            </KeyButton>
          </>
        )}
      </PageHeader>
      {decided && <DecidedNotice key={rowKey(decided)} decided={decided} />}
      <SendingNotices />
      {jobs && jobs.length > 0 && <JobTable jobs={jobs} />}
      {id ? (
        <div class="inbox">
          <div class="parts">
            <ul class="card inbox-list" aria-label="Waiting for review">
              {runs.map((run) => (
                <li key={run.id}>
                  <InboxItem run={run} isSelected={run.id === id} onSelect={() => inbox.select(run)} />
                </li>
              ))}
              {page && runs.length === 0 && (
                <li class="padded muted">
                  {isEmpty ? "Nothing else is waiting." : "Nothing is left on this page."}
                </li>
              )}
            </ul>
            {page && <Pager page="review" query={query} next={page.next} />}
          </div>
          <ReviewPanel
            key={id}
            id={id}
            takesFocus={inbox.hasMoved}
            onDecided={moveOn}
            onMissed={inbox.onMissed}
          />
        </div>
      ) : isEmpty && jobs?.length ? (
        <p class="muted">Nothing else is waiting.</p>
      ) : isEmpty && jobs ? (
        <Empty icon="inbox" title="Nothing to review" command="errand review list">
          A call waits here when its tool has <code>needsApproval</code>, when the model is unsure of it, or
          when a write was interrupted and its outcome is unknown. So does an output that fails its checks.
        </Empty>
      ) : (
        <Pending problem={problem} />
      )}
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
  const isEdited = useOutbox().drafts.has(rowKey(run));
  const item = useRef<HTMLButtonElement>(null);
  // `scrollIntoView` would move the page too.
  useLayoutEffect(() => {
    const list = item.current?.closest("ul");
    if (!isSelected || !item.current || !list) return;
    const { offsetTop, offsetHeight } = item.current;
    list.scrollTop = Math.min(
      offsetTop,
      Math.max(list.scrollTop, offsetTop + offsetHeight - list.clientHeight),
    );
  }, [isSelected]);
  return (
    <button ref={item} type="button" aria-current={isSelected} onClick={onSelect}>
      <strong class="clip">{titleOf(run)}</strong>
      <span class="row spread muted small">
        <span>
          {tenantOf(run)} ·{" "}
          <span class="mono">
            {review?.call.tool}
            {review?.path && ` in ${review.path.join(" / ")}`}
          </span>
        </span>
        <Ago time={review?.requestedAt ?? run.createdAt} />
      </span>
      {review?.reason === "outcome_unknown" && <Badge tone="warn">Outcome unknown</Badge>}
      {review?.reason === "low_confidence" && <Badge tone="warn">Low confidence</Badge>}
      {review?.reason === "invalid_output" && <Badge tone="warn">Invalid output</Badge>}
      {isEdited && <Badge tone="accent">Edited</Badge>}
    </button>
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
