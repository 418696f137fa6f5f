import { useEffect, useState } from "preact/hooks";
import { keyOf } from "../../../shared/run/step.js";
import { stepAt } from "../../../shared/run/step-view.js";
import type { Review, Run, RunPage } from "../../../shared/run.js";
import { type Address, linkTo, withQuery } from "../address.js";
import { runPath } from "../api.js";
import { Ago, Badge, RunLink } from "../components/display.js";
import { Notice } from "../components/notice.js";
import { Empty, PAGE_SIZE, PageHeader, Pager, Pending } from "../components/page.js";
import { StepGraphs } from "../graph/step-graphs.js";
import { usePoll } from "../hooks.js";
import { ReviewForm } from "../review/review-form.js";
import { Reasoning } from "../run/call-view.js";
import { DECIDED, titleOf } from "../run/labels.js";
import { useLiveRun } from "../run/use-live-run.js";
import { ValueView } from "../run/value-view.js";

export function ReviewPage({ query }: Address) {
  const path = withQuery("v1/runs", { status: "needs_review", limit: PAGE_SIZE, cursor: query.cursor });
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
      ) : page ? (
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
        <h2 class="request">{titleOf(run)}</h2>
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
