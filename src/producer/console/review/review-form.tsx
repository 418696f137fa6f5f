import { useState } from "preact/hooks";
import { notUndone } from "../../../shared/run/review-view.js";
import { isOutput } from "../../../shared/run/run-view.js";
import { NO_TOOL } from "../../../shared/run/step.js";
import { stepAt } from "../../../shared/run/step-view.js";
import type { Review, Run } from "../../../shared/run.js";
import { runPath } from "../api.js";
import { Icon } from "../components/icon.js";
import { Notice, ProblemNotice } from "../components/notice.js";
import { onSingleClick } from "../components/single-click.js";
import { formatMoment } from "../format.js";
import { useAccess } from "../hooks/use-access.js";
import { useAction } from "../hooks/use-action.js";
import { DoubtList } from "../run/call-view.js";
import { doubtfulFields } from "../run/doubt.js";
import { ValueView } from "../run/value-view.js";
import { type Draft, fieldsOf, readDraft, textOf } from "./correction.js";
import type { DECIDED } from "./decided.js";
import { FieldEditor } from "./field-editor.js";
import { ReviewHeading } from "./review-heading.js";

interface ReviewFormProps {
  run: Run;
  review: Review;
  /** Gets the run as the decision left it. */
  onDecided(run: Run): void;
}

const asJson = (input: object): Draft => ({ json: JSON.stringify(input, null, 2) });

/** Key it by the review's id: the draft then outlasts every refresh, and never passes to a later review. */
export function ReviewForm({ run, review, onDecided }: ReviewFormProps) {
  const { api } = useAccess();
  const { call, inputSchema } = review;
  const fields = fieldsOf(inputSchema, call.input);
  const [draft, setDraft] = useState<Draft>(fields ? { input: call.input, edits: {} } : asJson(call.input));
  const [comment, setComment] = useState("");
  const { isBusy, problem, perform } = useAction();
  const worker = stepAt(run, review)?.worker;
  const doubts = doubtfulFields(call, review.reason === "low_confidence");
  const isUnknown = review.reason === "outcome_unknown";
  const isOfOutput = isOutput(run, review, call);

  const decide = (decision: keyof typeof DECIDED) =>
    perform(async () => {
      const input = decision === "approve" ? readDraft(draft, fields) : call.input;
      // An input that is sent counts as a correction, which changes the call's idempotency key.
      const isCorrected = JSON.stringify(input) !== JSON.stringify(call.input);
      const decided = await api.post<Run>(`${runPath(run.id)}/review`, {
        decision,
        reviewId: review.id,
        input: isCorrected ? input : undefined,
        comment: comment.trim() || undefined,
      });
      onDecided(decided);
    });

  const deciding = (decision: keyof typeof DECIDED) => ({
    disabled: run.status !== "needs_review",
    "aria-busy": isBusy,
    onClick: onSingleClick(() => decide(decision)),
  });

  const switchEditor = () =>
    perform(async () => {
      const input = readDraft(draft, fields);
      if ("edits" in draft) return setDraft(asJson(input));
      if (!fieldsOf(inputSchema, input)) throw new Error("The form cannot show all of this JSON.");
      setDraft({ input, edits: {} });
    });

  return (
    <div class="stack">
      {isUnknown && <UnknownOutcome late={review.late} worker={worker} />}
      {review.alreadyRan && <Notice tone="warn">{notUndone(review)}</Notice>}
      {review.reason === "invalid_output" && (
        <Notice tone="warn" title="The model wrote no valid output">
          Correct its last try below. What you accept must fit the schema, and is not checked against
          validators or rules.
        </Notice>
      )}
      <div class="row spread">
        <ReviewHeading run={run} review={review} />
        {fields && (
          <button type="button" class="link" onClick={switchEditor}>
            {"json" in draft ? "Edit as a form" : "Edit as JSON"}
          </button>
        )}
      </div>
      {"json" in draft && <DoubtList input={call.input} doubts={doubts} />}
      {call.tool === NO_TOOL ? (
        <p class="muted">
          Approve if that is so, and the run ends with no {review.step > 0 && "further "}call.
        </p>
      ) : "json" in draft ? (
        <textarea
          class="mono"
          aria-label={isOfOutput ? "Output as JSON" : "Input as JSON"}
          spellcheck={false}
          rows={Math.min(18, draft.json.split("\n").length + 1)}
          value={draft.json}
          onInput={(event) => setDraft({ json: event.currentTarget.value })}
        />
      ) : (
        <div class="field-grid">
          {fields?.map((field) => (
            <FieldEditor
              key={field.name}
              field={field}
              proposed={call.input[field.name]}
              doubt={doubts.get(field.name)}
              text={
                Object.hasOwn(draft.edits, field.name)
                  ? (draft.edits[field.name] ?? "")
                  : textOf(field, draft.input[field.name])
              }
              onText={(text) => setDraft({ ...draft, edits: { ...draft.edits, [field.name]: text } })}
            />
          ))}
        </div>
      )}
      <ProblemNotice problem={problem} />
      <label class="field">
        <span>Comment</span>
        <textarea
          rows={2}
          maxLength={4000}
          placeholder="Optional. It is kept with the decision."
          value={comment}
          onInput={(event) => setComment(event.currentTarget.value)}
        />
      </label>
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
        {review.expiresAt && <span class="muted small">Expires {formatMoment(review.expiresAt)}</span>}
      </div>
    </div>
  );
}

function UnknownOutcome({ late, worker }: { late: Review["late"]; worker: string | undefined }) {
  if (late?.status === "succeeded") {
    return (
      <>
        <Notice tone="good" title="This call has since succeeded">
          Confirm it, and the run goes on with this result.
        </Notice>
        <ValueView data={late.result?.data} />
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
      Approving runs it again. First check that it did not happen, and that its worker
      {worker && ` (${worker})`} is gone or running again. If it did happen, confirm that.
    </Notice>
  );
}
