import { isOutput } from "../../../shared/run/run-view.js";
import { NO_TOOL } from "../../../shared/run/step.js";
import type { Review, Run } from "../../../shared/run.js";
import { Confidence, RunnerUp } from "../run/confidence.js";
import { labelOf } from "../run/step-label.js";

/** What is under review, and how sure the model was of it. */
export function ReviewHeading({ run, review }: { run: Run; review: Review }) {
  const { call } = review;
  const label = labelOf(run, review);
  return (
    <div class="row">
      {label && <span class="step-tag">{label}</span>}
      <h3>
        {call.tool === NO_TOOL ? (
          review.step > 0 && !review.path ? (
            "Needs no more calls"
          ) : (
            "No tool fits"
          )
        ) : isOutput(run, review, call) ? (
          "Output"
        ) : (
          <>
            Input for <code>{call.tool}</code>
          </>
        )}
      </h3>
      {call.confidence !== undefined && <Confidence value={call.confidence} />}
      <RunnerUp call={call} />
    </div>
  );
}
