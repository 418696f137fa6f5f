import type { Review, Run } from "../../../shared/run.js";
import { Notice } from "../components/notice.js";
import { Pending } from "../components/pending.js";
import { StepGraphs } from "../graph/step-graphs.js";
import { titleOf } from "../run/labels.js";
import { Reasoning } from "../run/reasoning.js";
import { RunLink } from "../run/run-link.js";
import { useLiveRun } from "../run/use-live-run.js";
import { DECIDED } from "./decided.js";
import { EarlierTries } from "./earlier-tries.js";
import { ReviewForm } from "./review-form.js";

/** Reads its run by itself, so that it stays put whatever happens to the list beside it. */
export function ReviewPanel({ id, onDecided }: { id: string; onDecided(run: Run): void }) {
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
