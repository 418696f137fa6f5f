import type { ComponentChildren } from "preact";
import type { Failure } from "../../../shared/errors.js";
import type { EntryOf, RunEvent } from "../../../shared/event.js";
import { asksForWrittenOutput } from "../../../shared/request.js";
import type { Run } from "../../../shared/run.js";
import { keyOf } from "../../../shared/step.js";
import type { Tone } from "../components/badge.js";
import type { IconName } from "../components/icon.js";
import { FailureNotice, Warnings } from "../components/notice.js";
import { formatCount, formatDuration } from "../format.js";
import { DECIDED } from "../review/decided.js";
import { Confidence, RunnerUp } from "./confidence.js";
import { doubtfulFields } from "./doubt.js";
import { InputView } from "./input-view.js";
import { ResultView } from "./result-view.js";
import { ValueView } from "./value-view.js";

/** How the timeline shows one event. */
export interface Moment {
  icon: IconName;
  tone?: Tone;
  title: ComponentChildren;
  /** Goes beside the title. */
  remark?: ComponentChildren;
  body?: ComponentChildren;
  /** If set, the body is folded away under this word. */
  fold?: string | undefined;
}

export function describeEvent(event: RunEvent, run: Run, previous: RunEvent | undefined): Moment {
  // A failed result has just said why, and the event that follows would only repeat it.
  const told = previous?.type === "result" ? previous.result.error?.message : undefined;
  const reason = (error: Failure, tone: Tone) =>
    error.message !== told && <FailureNotice error={error} tone={tone} />;

  switch (event.type) {
    case "queued":
      return { icon: "clock", title: "Queued" };
    case "started":
      return { icon: "chip", title: `Attempt ${event.attempt}`, remark: `on ${event.worker}` };
    case "call":
      return describeCall(event, run, event.replaces && reason(event.replaces, "warn"));
    case "repair":
      return {
        icon: "replay",
        tone: "warn",
        title: "Sent back to the model",
        body: reason(event.error, "warn"),
      };
    case "executing":
      return { icon: "play", title: "Tool started" };
    case "result":
      return describeResult(event, run);
    case "outline":
      return {
        icon: "list",
        tone: "accent",
        title: `Laid out ${formatCount(event.steps.length, "step")}`,
        body: <p class="muted">{event.steps.map(({ name }) => name).join(", ")}</p>,
      };
    case "step_ended":
      if (event.error)
        return { icon: "cross", tone: "bad", title: "Step failed", body: reason(event.error, "bad") };
      return { icon: "check", tone: "good", title: previous ? "Step done" : "Kept its earlier result" };
    case "retrying":
      return {
        icon: "replay",
        tone: "warn",
        title: "Retrying",
        remark: `after ${formatDuration(event.delayMs)}`,
        body: reason(event.error, "warn"),
      };
    case "deferred":
      return { icon: "clock", tone: "warn", title: "Put off", body: reason(event.error, "warn") };
    case "interrupted":
      return { icon: "alert", tone: "warn", title: "Interrupted", body: reason(event.error, "warn") };
    case "needs_review":
      return {
        icon: "inbox",
        tone: "warn",
        title: event.reason === "low_confidence" ? "Held for review, for low confidence" : "Held for review",
        body: <p class="muted">{event.message}</p>,
      };
    case "decided":
      return describeDecision(event);
    case "succeeded":
      return describeSuccess(event);
    case "failed":
      return { icon: "cross", tone: "bad", title: "Failed", body: reason(event.error, "bad") };
    case "cancelled":
      return { icon: "cross", title: "Cancelled", body: reason(event.error, "neutral") };
    case "replayed":
      return { icon: "replay", tone: "accent", title: "Replayed" };
  }
}

function describeCall(entry: EntryOf<"call">, run: Run, reason: ComponentChildren): Moment {
  const { call, path, usage, replaces } = entry;
  const { tool, input, confidence } = call;
  const isRouted = path ? usage !== undefined : !run.request.call;
  const verb = replaces ? "Fell back to" : isRouted ? "Routed to" : "Call to";
  const { review } = run;
  const isHeld = review?.reason === "low_confidence" && keyOf(review) === keyOf(entry);
  const doubts = doubtfulFields(call, isHeld);
  return {
    icon: "spark",
    tone: replaces ? "warn" : "accent",
    title:
      tool === "none" ? (
        "No tool fits"
      ) : asksForWrittenOutput(run.request) ? (
        "Wrote the output"
      ) : (
        <>
          {verb} <code>{tool}</code>
        </>
      ),
    remark: confidence !== undefined && (
      <span class="row">
        <Confidence value={confidence} />
        <RunnerUp call={call} />
      </span>
    ),
    // A fallback is given the input of the call that it replaces.
    body: replaces
      ? reason
      : Object.keys(input).length + doubts.size > 0 && <InputView input={input} doubts={doubts} />,
    fold: path && !replaces && doubts.size === 0 ? "Input" : undefined,
  };
}

function describeSuccess({ answer, output, warnings = [] }: EntryOf<"succeeded">): Moment {
  return {
    icon: "check",
    tone: "good",
    title: "Succeeded",
    body: (answer || output !== undefined || warnings.length > 0) && (
      <>
        <Warnings warnings={warnings} />
        {answer && <p class="prose">{answer}</p>}
        {output !== undefined && <ValueView data={output} />}
      </>
    ),
  };
}

function describeResult(entry: EntryOf<"result">, run: Run): Moment {
  const { result, path } = entry;
  return {
    icon: result.success ? "list" : "alert",
    tone: result.success ? "good" : "bad",
    title: result.success ? "Result" : "Tool failed",
    remark: `in ${formatDuration(result.durationMs)}`,
    body: <ResultView runId={run.id} entry={entry} />,
    fold: path && result.success && result.warnings.length === 0 ? "Data" : undefined,
  };
}

function describeDecision({ decision, input, comment, decidedBy }: EntryOf<"decided">): Moment {
  return {
    icon: "person",
    tone: decision === "reject" ? "bad" : "good",
    title: input ? "Approved with a correction" : DECIDED[decision],
    remark: decidedBy && `by ${decidedBy}`,
    body: (input || comment) && (
      <>
        {input && <ValueView data={input} />}
        {comment && <blockquote class="prose">{comment}</blockquote>}
      </>
    ),
  };
}
