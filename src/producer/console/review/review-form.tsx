import { useId, useState } from "preact/hooks";
import { notUndone } from "../../../shared/run/review-view.js";
import { isOutput } from "../../../shared/run/run-view.js";
import { NO_TOOL } from "../../../shared/run/step.js";
import { stepAt } from "../../../shared/run/step-view.js";
import type { Review, Run } from "../../../shared/run.js";
import { runPath } from "../api.js";
import { onSingleClick } from "../components/buttons.js";
import { Icon } from "../components/icon.js";
import { Notice, ProblemNotice } from "../components/notice.js";
import { formatMoment, formatValue } from "../format.js";
import { HeldForm } from "../held/held-form.js";
import { useAccess, useAction } from "../hooks.js";
import { Confidence, DoubtList, DoubtMark, doubtfulFields, RunnerUp } from "../run/call-view.js";
import { type DECIDED, labelOf } from "../run/labels.js";
import { ValueView } from "../run/value-view.js";
import { type Correction, type Field, fieldsOf, readCorrection, textOf } from "./correction.js";

interface ReviewFormProps {
  run: Run;
  review: Review;
  /** Gets the run as the decision left it. */
  onDecided(run: Run): void;
}

const asJson = (input: object): Correction => ({ json: JSON.stringify(input, null, 2) });

/** Key it by the review's id: the correction then outlasts every refresh, and never passes to a later review. */
export function ReviewForm(props: ReviewFormProps) {
  return props.review.held ? <HeldForm {...props} /> : <CallForm {...props} />;
}

function CallForm({ run, review, onDecided }: ReviewFormProps) {
  const { api } = useAccess();
  const { call, inputSchema } = review;
  const fields = fieldsOf(inputSchema, call.input);
  const [correction, setCorrection] = useState<Correction>(
    fields ? { input: call.input, edits: {} } : asJson(call.input),
  );
  const [comment, setComment] = useState("");
  const { isBusy, problem, perform } = useAction();
  const worker = stepAt(run, review)?.worker;
  const doubts = doubtfulFields(call, review.reason === "low_confidence");
  const isUnknown = review.reason === "outcome_unknown";
  const isOfOutput = isOutput(run, review, call);

  const decide = (decision: keyof typeof DECIDED) =>
    perform(async () => {
      const input = decision === "approve" ? readCorrection(correction, fields) : call.input;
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
      const input = readCorrection(correction, fields);
      if ("edits" in correction) return setCorrection(asJson(input));
      if (!fieldsOf(inputSchema, input)) throw new Error("The form cannot show all of this JSON.");
      setCorrection({ input, edits: {} });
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
            {"json" in correction ? "Edit as a form" : "Edit as JSON"}
          </button>
        )}
      </div>
      {"json" in correction && <DoubtList input={call.input} doubts={doubts} />}
      {call.tool === NO_TOOL ? (
        <p class="muted">
          Approve if that is so, and the run ends with no {review.step > 0 && "further "}call.
        </p>
      ) : "json" in correction ? (
        <textarea
          class="mono"
          aria-label={isOfOutput ? "Output as JSON" : "Input as JSON"}
          spellcheck={false}
          rows={Math.min(18, correction.json.split("\n").length + 1)}
          value={correction.json}
          onInput={(event) => setCorrection({ json: event.currentTarget.value })}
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
                Object.hasOwn(correction.edits, field.name)
                  ? (correction.edits[field.name] ?? "")
                  : textOf(field, correction.input[field.name])
              }
              onText={(text) =>
                setCorrection({ ...correction, edits: { ...correction.edits, [field.name]: text } })
              }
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

interface FieldEditorProps {
  field: Field;
  /** The value in the call that was put up for review. */
  proposed: unknown;
  /** The model's confidence in that value, where it is doubtful. */
  doubt: number | undefined;
  text: string;
  onText(text: string): void;
}

function FieldEditor({ field, proposed, doubt, text, onText }: FieldEditorProps) {
  const id = useId();
  const { name, type, choices, isRequired, description } = field;
  const proposedText = textOf(field, proposed);
  const control = {
    id,
    value: text,
    "aria-describedby": `${id}-hint`,
    onInput: (event: { currentTarget: { value: string } }) => onText(event.currentTarget.value),
  };
  // A list that lacked the proposed value would show another than the one to be approved.
  const options =
    choices &&
    new Set([...choices.map((choice) => textOf(field, choice)), proposedText, ...(isRequired ? [] : [""])]);

  return (
    <div class={doubt === undefined ? "field" : "field doubtful"}>
      <div class="row">
        <label class="mono" for={id}>
          {name}
        </label>
        <span class="muted small">{isRequired ? type : `${type}, optional`}</span>
      </div>
      {options ? (
        <select {...control}>
          {[...options].map((option) => (
            <option key={option} value={option}>
              {option ? formatValue(JSON.parse(option)) : "Not set"}
            </option>
          ))}
        </select>
      ) : type === "string" ? (
        <textarea rows={Math.min(8, text.split("\n").length)} {...control} />
      ) : (
        <input inputMode="decimal" autocomplete="off" {...control} />
      )}
      <p id={`${id}-hint`} class="muted small">
        {doubt !== undefined && (
          <>
            <DoubtMark value={doubt} />{" "}
          </>
        )}
        {text !== proposedText && (
          <span class="accent toned">Was {proposed === undefined ? "not set" : formatValue(proposed)}. </span>
        )}
        {description}
      </p>
    </div>
  );
}
