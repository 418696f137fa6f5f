import type { RunEvent } from "../../../shared/run/event.js";
import type { Run } from "../../../shared/run.js";
import { runPath } from "../api.js";
import { Notice } from "../components/notice.js";
import { usePoll } from "../hooks.js";
import { RunLink } from "./run-link.js";

/** What a run waits for, other than its turn. */
export function WaitingNotice({ run, events }: { run: Run; events: RunEvent[] }) {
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
