import type { Run } from "../../../shared/run.js";
import { linkTo } from "../address.js";
import { runPath } from "../api.js";
import { RunLink } from "../components/display.js";
import { Notice } from "../components/notice.js";
import { formatCount } from "../format.js";
import { ONCE, useAccess, useOutbox, usePoll } from "../hooks.js";
import { Outcome } from "../review/standing.js";
import { titleOf } from "../run/labels.js";
import type { Posting } from "./outbox.js";

/** After a race for a whole page of rows, a notice for each would bury the page. */
const MAX_SHOWN = 3;

interface SendingNoticesProps {
  /** Only this job's. */
  job?: string;
  /** The row on the page, which tells of its own refusal. */
  current?: Run | undefined;
  onOpen?(run: Run): void;
}

/** The decisions that have not gone through, and why. */
export function SendingNotices({ job, current, onOpen }: SendingNoticesProps) {
  const { api } = useAccess();
  const outbox = useOutbox();
  const waiting = outbox.in("waiting");
  const stall = waiting[0]?.problem;
  const failed = outbox
    .in("refused", "lost")
    .filter((posting) => posting.api === api && (job ?? posting.job) === posting.job)
    .filter(({ isDismissed, run }) => !isDismissed && run.id !== current?.id);

  const describe = (posting: Posting) => {
    const { run, state, problem, input } = posting;
    const isLost = state === "lost";
    return (
      <Notice
        key={run.id}
        tone={isLost ? "warn" : "bad"}
        title={isLost ? "Someone else closed this row first" : "Refused, and still open"}
      >
        <RunLink id={run.id}>{titleOf(run)}</RunLink>:{" "}
        {isLost ? "your decision was not used." : problem?.message}{" "}
        {isLost && input && (
          <>
            You gave <code>{JSON.stringify(input)}</code>{" "}
          </>
        )}
        {isLost && <Winner run={run} />}{" "}
        {isLost ? (
          <button type="button" class="link" onClick={() => outbox.dismiss(posting)}>
            Dismiss
          </button>
        ) : onOpen ? (
          <button type="button" class="link" onClick={() => onOpen(run)}>
            Go back to it
          </button>
        ) : (
          <a href={linkTo("review", { job: posting.job })}>Open its job</a>
        )}
      </Notice>
    );
  };

  return (
    <>
      {stall && (
        <Notice tone="warn" title={`${formatCount(waiting.length, "decision")} not sent yet`}>
          {stall.message} You can go on: sending resumes by itself while this tab is open.
        </Notice>
      )}
      {failed.slice(-MAX_SHOWN).toReversed().map(describe)}
      {failed.length > MAX_SHOWN && (
        <p class="muted small">
          {formatCount(failed.length - MAX_SHOWN, "earlier decision")} did not go through either.
        </p>
      )}
    </>
  );
}

/** The decision that came first. */
function Winner({ run }: { run: Run }) {
  const latest = usePoll<Run>(runPath(run.id), ONCE).data;
  return latest ? <Outcome run={latest} reviewId={run.review?.id} /> : null;
}
