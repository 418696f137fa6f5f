import { useEffect, useState } from "preact/hooks";
import type { Run, RunPage } from "../../../shared/run.js";
import { type Address, withQuery } from "../address.js";
import { Ago } from "../components/ago.js";
import { Badge } from "../components/display.js";
import { Empty } from "../components/empty.js";
import { PageHeader } from "../components/page.js";
import { PAGE_SIZE, Pager } from "../components/pager.js";
import { Pending } from "../components/pending.js";
import { usePoll } from "../hooks.js";
import { DecidedNotice } from "../review/decided-notice.js";
import { ReviewPanel } from "../review/review-panel.js";
import { titleOf } from "../run/labels.js";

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
