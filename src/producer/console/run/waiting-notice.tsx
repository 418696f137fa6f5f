import type { RunEvent } from "../../../shared/event.js";
import type { Run } from "../../../shared/run.js";
import { stepAt } from "../../../shared/step-view.js";
import { runPath } from "../api/api.js";
import { Notice } from "../components/notice.js";
import { usePoll } from "../hooks/use-poll.js";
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
  const last = events.at(-1);
  const isForChild = waiting.code === "child_run" && last?.type === "deferred";
  const step =
    isForChild && last.step !== undefined ? stepAt(run, { step: last.step, path: last.path }) : undefined;
  if (step?.childId) return <ChildNotice id={step.childId} agent={step.call?.tool} />;
  return <Notice tone="neutral">{waiting.message}</Notice>;
}

/** No event of the parent tells that its child has stopped for a person, or for want of a worker. */
function ChildNotice({ id, agent }: { id: string; agent: string | undefined }) {
  const child = usePoll<Run>(runPath(id), 4000).data;
  const isInReview = child?.status === "needs_review";
  const isUnserved = child?.waiting?.code === "no_worker";
  return (
    <Notice tone={isInReview || isUnserved ? "warn" : "neutral"}>
      It waits for <RunLink id={id}>the run of {agent}</RunLink>
      {isInReview && ", which needs review"}
      {isUnserved && ", for which no worker is alive"}.
    </Notice>
  );
}
