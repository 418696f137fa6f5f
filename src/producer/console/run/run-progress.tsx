import { speechesOf } from "../../../shared/run/chat.js";
import type { Draft, RunEvent } from "../../../shared/run/event.js";
import type { Run } from "../../../shared/run.js";
import { may } from "../../access/caller.js";
import { runPath } from "../api.js";
import { Reply } from "../ask/reply.js";
import { RunLink } from "../components/display.js";
import { Notice } from "../components/notice.js";
import { StepGraphs } from "../graph/step-graphs.js";
import { rowKey } from "../held/outbox.js";
import { useAccess, usePoll } from "../hooks.js";
import { JournalContext } from "../results/origin.js";
import { ReviewForm } from "../review/review-form.js";
import { Timeline } from "./timeline.js";

/** A longer one would push what the run did off the screen. */
const MAX_OPEN_SPEECHES = 8;

interface RunProgressProps {
  run: Run;
  events: RunEvent[];
  draft: Draft | undefined;
  /** With only what the run has come to, in place of its steps. */
  isBrief?: boolean;
  onChange(): void;
}

/** What has happened to a run, and what it waits for. */
export function RunProgress({ run, events, draft, isBrief, onChange }: RunProgressProps) {
  const { caller, outbox } = useAccess();
  const { review } = run;
  // What was typed stays in sight when someone else decides first.
  const isShown = run.status === "needs_review" || outbox.drafts.has(rowKey(run));
  const form = isShown && review && may(caller, "review") && (
    <section class="divided" aria-label="Review">
      <ReviewForm key={review.id} run={run} review={review} onDecided={onChange} />
    </section>
  );
  return (
    <JournalContext.Provider value={events}>
      <div class="stack">
        {isBrief ? (
          <Reply run={run} events={events} draft={draft} />
        ) : (
          <>
            <Conversation run={run} />
            <StepGraphs run={run} events={events} />
          </>
        )}
        {review?.path && form}
        {!isBrief && <Timeline run={run} events={events} draft={draft} />}
        <WaitingNotice run={run} events={events} />
        {!review?.path && form}
      </div>
    </JournalContext.Provider>
  );
}

/** The caller's conversation, of which the run is one turn. */
function Conversation({ run }: { run: Run }) {
  const speeches = speechesOf(run.request);
  if (speeches.length === 0) return null;
  return (
    <details open={speeches.length <= MAX_OPEN_SPEECHES}>
      <summary>Conversation</summary>
      <ol class="conversation inset" aria-label="Conversation">
        {speeches.map(({ speaker, text }, index) => (
          <li key={index}>
            <span class="muted">{speaker}</span>
            <p class="prose">{text}</p>
          </li>
        ))}
      </ol>
    </details>
  );
}

/** What a run waits for, other than its place in line. */
function WaitingNotice({ run, events }: { run: Run; events: RunEvent[] }) {
  const { waiting, request } = run;
  if (!waiting) return null;
  if (waiting.code === "no_worker") {
    const move = events.findLast(({ type }) => type === "moved" || type === "replayed");
    const pool = (move?.type === "moved" && move.pool) || request.pool;
    return (
      <Notice tone="warn" title="No worker is alive for this run">
        It is safe in the queue. Start one with <code>errand worker{pool && ` --pool ${pool}`}</code>.
      </Notice>
    );
  }
  if (waiting.childId) return <ChildNotice id={waiting.childId} />;
  return <Notice tone="neutral">{waiting.message}</Notice>;
}

/** No event of the parent tells that its child has stopped for a person, or for want of a worker. */
function ChildNotice({ id }: { id: string }) {
  const child = usePoll<Run>(runPath(id), 4000).data;
  const isInReview = child?.status === "needs_review";
  const isUnserved = child?.waiting?.code === "no_worker";
  return (
    <Notice tone={isInReview || isUnserved ? "warn" : "neutral"}>
      It waits for <RunLink id={id}>the run of {child?.request.agent ?? "an agent"}</RunLink>
      {isInReview && ", which needs review"}
      {isUnserved && ", for which no worker is alive"}.
    </Notice>
  );
}
