import type { Draft, RunEvent } from "../../../shared/run/event.js";
import type { Run } from "../../../shared/run.js";
import { may } from "../../access/caller.js";
import { StepGraphs } from "../graph/step-graphs.js";
import { useAccess } from "../hooks/use-access.js";
import { ReviewForm } from "../review/review-form.js";
import { Conversation } from "./conversation.js";
import { Timeline } from "./timeline.js";
import { WaitingNotice } from "./waiting-notice.js";

interface RunProgressProps {
  run: Run;
  events: RunEvent[];
  draft: Draft | undefined;
  onChange(): void;
}

/** What has happened to a run, and what it waits for. */
export function RunProgress({ run, events, draft, onChange }: RunProgressProps) {
  const { caller } = useAccess();
  const { review } = run;
  const form = run.status === "needs_review" && review && may(caller, "review") && (
    <section class="divided" aria-label="Review">
      <ReviewForm key={review.id} run={run} review={review} onDecided={onChange} />
    </section>
  );
  return (
    <div class="stack">
      <Conversation run={run} />
      <StepGraphs run={run} events={events} />
      {review?.path && form}
      <Timeline run={run} events={events} draft={draft} />
      <WaitingNotice run={run} events={events} />
      {!review?.path && form}
    </div>
  );
}
