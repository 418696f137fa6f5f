import { useState } from "preact/hooks";
import { notUndone } from "../../../shared/run/review-view.js";
import { isOutput } from "../../../shared/run/run-view.js";
import { NO_TOOL } from "../../../shared/run/step.js";
import type { Review, Run } from "../../../shared/run.js";
import { onSingleClick } from "../components/buttons.js";
import { Icon } from "../components/icon.js";
import { Notice, ProblemNotice } from "../components/notice.js";
import { formatMoment } from "../format.js";
import { HeldForm } from "../held/held-form.js";
import { useAccess } from "../hooks.js";
import { Confidence, DoubtList, doubtfulFields, RunnerUp } from "../run/call-view.js";
import { type DECIDED, labelOf } from "../run/labels.js";
import { type CallDraft, fieldsOf, readCorrection, uncorrected } from "./correction.js";
import { CommentField, InputEditor } from "./input-editor.js";
import { isBarred } from "./standing.js";
import { UnknownOutcome } from "./unknown-outcome.js";
import { type ReviewFormProps, useDecision } from "./use-decision.js";

/** Key it by the review's id, so that a correction never passes to a later review. */
export function ReviewForm(props: ReviewFormProps) {
  return props.review.held ? <HeldForm {...props} /> : <CallForm {...props} />;
}

function CallForm(props: ReviewFormProps) {
  const { run, review } = props;
  const { caller, outbox } = useAccess();
  const { decide, draftKey, isBusy, isClosed, problem, notice } = useDecision(props);
  const { call, inputSchema } = review;
  const untouched: CallDraft = {
    kind: "call",
    correction: uncorrected(inputSchema, call.input),
    comment: "",
  };
  const [draft, setDraft] = useState(() => {
    const kept = outbox.drafts.get(draftKey);
    return kept?.kind === "call" ? kept : untouched;
  });
  const { correction, comment } = draft;
  const doubts = doubtfulFields(call, review.reason === "low_confidence");
  const isUnknown = review.reason === "outcome_unknown";
  const isOfOutput = isOutput(run, review, call);

  const change = (changed: CallDraft) => {
    setDraft(changed);
    outbox.keepDraft(draftKey, changed === untouched ? undefined : changed);
  };

  const read = (decision: keyof typeof DECIDED) => {
    const input =
      decision === "approve" ? readCorrection(correction, fieldsOf(inputSchema, call.input)) : call.input;
    // An input that is sent counts as a correction, which changes the call's idempotency key.
    const isCorrected = JSON.stringify(input) !== JSON.stringify(call.input);
    return { decision, input: isCorrected ? input : undefined, comment: comment.trim() || undefined };
  };

  const deciding = (decision: keyof typeof DECIDED) => ({
    disabled: isClosed || (decision !== "reject" && isBarred(run, caller)),
    "aria-busy": isBusy,
    onClick: onSingleClick(() => decide(() => read(decision))),
  });

  return (
    <div class="stack">
      {isUnknown && <UnknownOutcome review={review} />}
      {review.alreadyRan && <Notice tone="warn">{notUndone(review)}</Notice>}
      {review.reason === "invalid_output" && (
        <Notice tone="warn" title="The model wrote no valid output">
          Correct its last try below. What you accept must fit the schema, and is not checked against
          validators or rules.
        </Notice>
      )}
      {call.tool === NO_TOOL ? (
        <>
          <ReviewHeading run={run} review={review} />
          <DoubtList input={call.input} doubts={doubts} />
          <p class="muted">
            Approve if that is so, and the run ends with no {review.step > 0 && "further "}call.
          </p>
        </>
      ) : (
        <InputEditor
          schema={inputSchema}
          proposed={call.input}
          doubts={doubts}
          noun={isOfOutput ? "Output" : "Input"}
          correction={correction}
          onChange={(correction) => change({ ...draft, correction })}
        >
          <ReviewHeading run={run} review={review} />
        </InputEditor>
      )}
      <ProblemNotice problem={problem} />
      <CommentField keptWith="decision" text={comment} onText={(comment) => change({ ...draft, comment })} />
      {notice}
      <div class="row">
        <button type="button" class="button primary" {...deciding("approve")}>
          <Icon name="check" />
          {isUnknown && review.late?.status !== "succeeded"
            ? "Approve and run again"
            : isOfOutput
              ? "Accept the output"
              : "Approve"}
        </button>
        {isUnknown && (
          <button type="button" class="button" {...deciding("confirm")}>
            Confirm that it happened
          </button>
        )}
        <button type="button" class="button" {...deciding("reject")}>
          Reject
        </button>
        {outbox.drafts.has(draftKey) && (
          <button type="button" class="button quiet" onClick={() => change(untouched)}>
            Discard edits
          </button>
        )}
        {review.expiresAt && <span class="muted small">Expires {formatMoment(review.expiresAt)}</span>}
      </div>
    </div>
  );
}

/** What is under review, and how sure the model was of it. */
function ReviewHeading({ run, review }: { run: Run; review: Review }) {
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
