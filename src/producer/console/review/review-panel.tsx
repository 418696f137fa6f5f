import { useEffect, useLayoutEffect, useRef, useState } from "preact/hooks";
import type { RunEvent } from "../../../shared/run/event.js";
import { stepAt } from "../../../shared/run/step-view.js";
import type { Review, Run } from "../../../shared/run.js";
import { takeFocus } from "../components/buttons.js";
import { RunLink } from "../components/display.js";
import { Notice } from "../components/notice.js";
import { Pending } from "../components/page.js";
import { StepGraphs } from "../graph/step-graphs.js";
import { rowKey } from "../held/outbox.js";
import { useAccess } from "../hooks.js";
import { Reasoning } from "../run/call-view.js";
import { tenantOf, titleOf } from "../run/labels.js";
import { useLiveRun } from "../run/use-live-run.js";
import { ValueView } from "../run/value-view.js";
import { ReviewForm } from "./review-form.js";

interface ReviewPanelProps {
  id: string;
  /** Whether the keyboard should go on from it. */
  takesFocus: boolean;
  onDecided(run: Run): void;
  /** Told if the review was over before it was shown, and nothing had been typed into it. */
  onMissed?: (() => void) | undefined;
}

/** Reads its run by itself, so that it stays put whatever happens to the list beside it. Key it by the run's id. */
export function ReviewPanel({ id, onMissed, ...rest }: ReviewPanelProps) {
  const { outbox } = useAccess();
  const { data: run, events, problem } = useLiveRun(id);
  const isOver = run
    ? run.status !== "needs_review" && !outbox.drafts.has(rowKey(run))
    : problem?.code === "not_found";
  useEffect(() => void (isOver && onMissed?.()), [(run ?? problem) !== undefined]);
  if (!run?.review) return <Pending problem={problem} />;
  return <ShownReview run={run} latest={run.review} events={events} {...rest} />;
}

interface ShownReviewProps extends Pick<ReviewPanelProps, "takesFocus" | "onDecided"> {
  run: Run;
  latest: Review;
  events: RunEvent[];
}

function ShownReview({ run, latest, events, takesFocus, onDecided }: ShownReviewProps) {
  const panel = useRef<HTMLElement>(null);
  // A later review of the same run must not slide under a click that was meant for this one.
  const [first, show] = useState(latest);
  const review = latest.id === first.id ? latest : first;
  useLayoutEffect(() => {
    if (!takesFocus || !panel.current || panel.current.contains(document.activeElement)) return;
    // While its top is in view the page stays put, and with it the notice of the last decision.
    takeFocus(panel.current, { preventScroll: true });
    const { top } = panel.current.getBoundingClientRect();
    if (top < 0 || top > innerHeight * 0.6) panel.current.scrollIntoView();
  }, [review.id]);

  return (
    <section ref={panel} class="card padded stack review-panel" aria-label="Review" tabIndex={-1}>
      <div>
        <p class="muted small">
          Tenant <strong>{tenantOf(run)}</strong>
          {run.submittedBy && (
            <>
              {" "}
              · submitted by <strong>{run.submittedBy}</strong>
            </>
          )}
        </p>
        <h2 class="request">
          {review.held?.kind === "label" && !run.request.query ? "Choose a label" : titleOf(run)}
        </h2>
        <p class="muted">
          {review.message} <RunLink id={run.id}>See the run</RunLink>
          {run.parentId && (
            <>
              {" "}
              or <RunLink id={run.parentId}>its parent</RunLink>
            </>
          )}
        </p>
      </div>
      <Reasoning call={review.call} />
      {review.path && <StepGraphs run={run} events={events} />}
      <div class="divided">
        <ReviewForm key={review.id} run={run} review={review} onDecided={onDecided} />
      </div>
      {review !== latest && run.status === "needs_review" && (
        <Notice tone="accent">
          This run now waits for another review.{" "}
          <button type="button" class="link" onClick={() => show(latest)}>
            Open it
          </button>
        </Notice>
      )}
      {review.reason === "invalid_output" && <EarlierTries run={run} review={review} />}
    </section>
  );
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
