// Where a review stands for the person who looks at it: open, closed to them, or decided by someone else.
import type { Review, Run } from "../../../shared/run.js";
import type { Caller } from "../../access/caller.js";
import { Notice } from "../components/notice.js";
import { formatMoment } from "../format.js";
import { useAccess } from "../hooks.js";
import { DECIDED } from "../run/labels.js";

/** A run may have gone on to a later review. */
export function isOpen({ status, reviews }: Run, { id }: Review): boolean {
  return status === "needs_review" && reviews.at(-1)?.id === id;
}

/** Whether the API would refuse an approval, as it does from the submitter and from someone with no name. */
export function isBarred({ review, submittedBy }: Run, { name }: Caller): boolean {
  if (!review?.barsSubmitter || submittedBy === undefined) return false;
  const [submitter, reviewer] = [submittedBy, name].map((one) => one?.normalize("NFKC").trim().toLowerCase());
  return !reviewer || reviewer === submitter;
}

export function BarredNotice({ run }: { run: Run }) {
  const { caller } = useAccess();
  if (!isBarred(run, caller)) return null;
  return caller.name ? (
    <Notice tone="accent" title="Someone else has to approve this">
      You submitted this run, so you can only reject it.
    </Notice>
  ) : (
    <Notice tone="accent" title="Approving this takes a name">
      {run.submittedBy} submitted this run and may not approve it, and without a key the console cannot say
      who you are. You can reject it here, or approve it with <code>errand review</code>.
    </Notice>
  );
}

/** How a review ended, in a sentence or three. */
export function Outcome({ run, reviewId }: { run: Run; reviewId: number | undefined }) {
  const { decision, decidedBy, decidedAt, input, comment } =
    run.reviews.find(({ id }) => id === reviewId) ?? {};
  if (!decision) return <>Nobody decided it. {run.error?.message}</>;
  return (
    <>
      It was {DECIDED[decision].toLowerCase()} {decidedBy ? `by ${decidedBy}` : "elsewhere"}
      {decidedAt && ` on ${formatMoment(decidedAt)}`}
      {input && (
        <>
          , corrected to <code>{JSON.stringify(input)}</code>
        </>
      )}
      .{comment && ` The comment: “${comment}”`}
    </>
  );
}
