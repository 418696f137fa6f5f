import { useState } from "preact/hooks";
import type { Decision } from "../../../shared/run/event.js";
import type { Review, Run } from "../../../shared/run.js";
import { Problem, runPath } from "../api.js";
import { Notice } from "../components/notice.js";
import { rowKey } from "../held/outbox.js";
import { useAccess, useAction } from "../hooks.js";
import { BarredNotice, isOpen, Outcome } from "./standing.js";

export interface ReviewFormProps {
  run: Run;
  review: Review;
  /** Gets the run as the decision left it. */
  onDecided(run: Run): void;
}

/** Sends a decision at once. `notice` says why none or not every one can be made. */
export function useDecision({ run, review, onDecided }: ReviewFormProps) {
  const { api, outbox } = useAccess();
  const { isBusy, problem, perform } = useAction();
  /** The run as it was found after a decision had come too late. */
  const [lostTo, setLostTo] = useState<Run>();
  const [isSent, setSent] = useState(false);
  const draftKey = rowKey({ ...run, review });
  const isClosed = lostTo !== undefined || !isOpen(run, review);

  const decide = (read: () => Decision) =>
    perform(async () => {
      try {
        const decided = await api.post<Run>(`${runPath(run.id)}/review`, { ...read(), reviewId: review.id });
        outbox.drafts.delete(draftKey);
        setSent(true);
        onDecided(decided);
      } catch (error) {
        if (Problem.from(error).code !== "not_in_review") throw error;
        setLostTo(await api.get<Run>(runPath(run.id)));
      }
    });

  // The run's stream may tell of one's own decision before the answer to it does.
  const notice = !isClosed ? (
    <BarredNotice run={run} />
  ) : (
    !isBusy &&
    !isSent && (
      <Notice
        tone="warn"
        title={lostTo ? "Your decision came too late, and was not used" : "This review is closed"}
      >
        <Outcome run={lostTo ?? run} reviewId={review.id} />
      </Notice>
    )
  );
  return { decide, draftKey, isBusy, isClosed, problem, notice };
}
