import { keyOf } from "../../../shared/run/step.js";
import { stepAt } from "../../../shared/run/step-view.js";
import type { Run } from "../../../shared/run.js";
import { linkTo } from "../address.js";
import { runPath } from "../api.js";
import { Notice } from "../components/notice.js";
import { usePoll } from "../hooks.js";
import { titleOf } from "../run/labels.js";
import { DECIDED } from "./decided.js";

/** What became of a decision. A worker checks an approved call again, and may send it back. */
export function DecidedNotice({ decided }: { decided: Run }) {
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
