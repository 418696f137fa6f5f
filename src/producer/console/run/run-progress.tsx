import type { RunEvent } from "../../../shared/event.js";
import type { Run } from "../../../shared/run.js";
import { may } from "../../access/caller.js";
import { Notice } from "../components/notice.js";
import { StepGraphs } from "../graph/step-graphs.js";
import { useSession } from "../hooks/use-session.js";
import { ReviewForm } from "../review/review-form.js";
import { Timeline } from "./timeline.js";

interface RunProgressProps {
  run: Run;
  events: RunEvent[];
  onChange(): void;
}

/** What has happened to a run, and what it waits for. */
export function RunProgress({ run, events, onChange }: RunProgressProps) {
  const { caller } = useSession();
  const { waiting, review, request } = run;
  const form = run.status === "needs_review" && review && may(caller, "review") && (
    <section class="divided" aria-label="Review">
      <ReviewForm key={review.id} run={run} review={review} onDecided={onChange} />
    </section>
  );
  return (
    <div class="stack">
      <StepGraphs run={run} events={events} />
      {review?.path && form}
      <Timeline run={run} events={events} />
      {waiting?.code === "no_worker" ? (
        <Notice tone="warn" title="No worker is alive for this run">
          It is safe in the queue. Start one with{" "}
          <code>errand worker{request.pool && ` --pool ${request.pool}`}</code>.
        </Notice>
      ) : (
        waiting && <Notice tone="neutral">{waiting.message}</Notice>
      )}
      {!review?.path && form}
    </div>
  );
}
