import type { Review } from "../../../shared/run.js";
import { Badge, Facts } from "../components/display.js";
import { Notice } from "../components/notice.js";
import { formatAgo, formatMoment } from "../format.js";
import { ShapedView } from "../run/value-view.js";

/** What a reviewer needs in order to find out whether a call took effect. */
export function UnknownOutcome({ review: { late, start = {} } }: { review: Review }) {
  const { at, idempotencyKey, worker, isWorkerAlive } = start;
  const unknown = <span class="muted">Not known</span>;
  const life = isWorkerAlive !== undefined && (
    <Badge tone={isWorkerAlive ? "good" : "neutral"}>{isWorkerAlive ? "Alive" : "Gone"}</Badge>
  );
  return (
    <>
      <Advice late={late} />
      <section class="inset fields call-start" aria-label="How the call began">
        <Facts
          facts={[
            ["Began", at ? `${formatMoment(at)} (${formatAgo(at)})` : unknown],
            ["Idempotency key", idempotencyKey ? <code key="key">{idempotencyKey}</code> : unknown],
            [
              "Worker",
              worker ? (
                <span key="worker" class="row">
                  {worker} {life}
                </span>
              ) : (
                unknown
              ),
            ],
          ]}
        />
      </section>
    </>
  );
}

function Advice({ late }: { late: Review["late"] }) {
  if (late?.status === "succeeded") {
    return (
      <>
        <Notice tone="good" title="This call has since succeeded">
          Confirm it, and the run goes on with this result.
        </Notice>
        <ShapedView data={late.result?.data} />
      </>
    );
  }
  if (late?.status === "running") {
    return (
      <Notice tone="warn" title="This call is still running">
        Its outcome will show here. Approving it now may run it twice.
      </Notice>
    );
  }
  return (
    <Notice tone="warn" title="This call may already have taken effect">
      Approving runs it again. First check that it did not happen, and that its worker is gone or running
      again. If it did happen, confirm that.
    </Notice>
  );
}
