import type { ComponentChildren } from "preact";
import type { Failure } from "../../../shared/errors.js";
import type { EntryOf, RunEvent } from "../../../shared/run/event.js";
import { EXTRACTOR } from "../../../shared/run/extracted.js";
import { takesSteps } from "../../../shared/run/request.js";
import { isOutput } from "../../../shared/run/run-view.js";
import { keyOf, NO_TOOL, PLANNER } from "../../../shared/run/step.js";
import { stepAt } from "../../../shared/run/step-view.js";
import type { Run } from "../../../shared/run.js";
import { RunLink, type Tone } from "../components/display.js";
import type { IconName } from "../components/icon.js";
import { FailureNotice, Warnings } from "../components/notice.js";
import { formatCount, formatDuration } from "../format.js";
import { SourceName } from "../results/passage-list.js";
import { Confidence, doubtfulFields, InputView, Reasoning, RunnerUp } from "./call-view.js";
import { DECIDED } from "./labels.js";
import { ResultView, ShapedView, ValueView } from "./value-view.js";

/** How the timeline shows one event. */
interface Moment {
  icon: IconName;
  tone?: Tone;
  title: ComponentChildren;
  /** Goes beside the title. */
  remark?: ComponentChildren;
  body?: ComponentChildren;
  /** If set, the body is folded away under this word. */
  fold?: string | undefined;
}

const HELD: Record<EntryOf<"needs_review">["reason"], string> = {
  approval: "Held for review",
  outcome_unknown: "Held for review",
  low_confidence: "Held for review, for low confidence",
  invalid_output: "Held for review, with no valid output",
};

export function describeEvent(
  event: RunEvent,
  run: Run,
  previous: RunEvent | undefined,
  next?: RunEvent,
): Moment {
  // A failed result or a verdict has just said why, and the event that follows would only repeat it.
  const told = previous?.type === "result" ? previous.result.error?.message : undefined;
  const isJudged = previous?.type === "judged" && !previous.holds;
  const reason = (error: Failure, tone: Tone) =>
    error.message !== told &&
    !(isJudged && error.code === "invalid_output") && <FailureNotice error={error} tone={tone} />;

  switch (event.type) {
    case "queued":
      return {
        icon: "clock",
        title: "Queued",
        remark: event.parentId && <RunLink id={event.parentId}>by its parent run</RunLink>,
      };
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
    case "escalated":
      return describeEscalation(event, reason(event.error, "warn"));
    case "moved":
      return describeMove(event);
    case "judged":
      return describeVerdict(event);
    case "delegated":
      return describeDelegation(event);
    case "concluded":
      return describeConclusion(event, run);
    case "summarized":
      return describeSummary(event);
    case "executing":
      return { icon: "play", title: "Tool started" };
    case "result":
      return describeResult(event, run, previous?.type === "decided" && run.review?.held !== undefined);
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
        title: event.held ? "Result held for review" : HELD[event.reason],
        body: (
          <>
            <p class="muted">{event.message}</p>
            {event.held && run.status !== "needs_review" && (
              <ValueView
                data={event.held.kind === "label" ? { label: event.held.data.label } : event.held.data.output}
              />
            )}
          </>
        ),
      };
    case "decided":
      return describeDecision(event, next?.type === "needs_review");
    case "succeeded":
      return describeSuccess(event);
    case "failed":
      return { icon: "cross", tone: "bad", title: "Failed", body: reason(event.error, "bad") };
    case "cancelled":
      return { icon: "cross", title: "Cancelled", body: reason(event.error, "neutral") };
    case "replayed":
      return { icon: "replay", tone: "accent", title: "Replayed" };
    case "restored":
      return {
        icon: "archive",
        tone: "warn",
        title: "Restored from a backup",
        body: (
          <p class="muted">What it did after the backup is not known, so its writes are held for review.</p>
        ),
      };
    case "marked":
      return describeMark(event);
  }
}

function describeMark({ verdict, call, comment, markedBy }: Extract<RunEvent, { type: "marked" }>): Moment {
  return {
    icon: "person",
    tone: verdict === "right" ? "good" : "bad",
    title: `Marked ${verdict}`,
    remark: markedBy && `by ${markedBy}`,
    body: (call || comment) && (
      <>
        {call?.tool === NO_TOOL && <p class="muted">No tool fits.</p>}
        {call && call.tool !== NO_TOOL && (
          <>
            <p class="muted">
              The right call is to <code>{call.tool}</code>
            </p>
            <ValueView data={call.input} />
          </>
        )}
        {comment && <blockquote class="prose">{comment}</blockquote>}
      </>
    ),
  };
}

function describeSuccess({ answer, output, sources = [], warnings = [] }: EntryOf<"succeeded">): Moment {
  return {
    icon: "check",
    tone: "good",
    title: "Succeeded",
    body: (answer || output !== undefined || warnings.length > 0) && (
      <>
        <Warnings warnings={warnings} />
        {answer && <p class="prose answer">{answer}</p>}
        {output !== undefined && <ShapedView data={output} />}
        <Sources sources={sources} />
      </>
    ),
  };
}

function describeResult(entry: EntryOf<"result">, run: Run, isReviewed: boolean): Moment {
  const { result, path } = entry;
  if (isReviewed)
    return {
      icon: "list",
      tone: "good",
      title: "Result as reviewed",
      body: <ResultView runId={run.id} entry={entry} />,
      fold: "Data",
    };
  // What counts there is the plan's result, or the answer.
  const isOneOfMany = path !== undefined || takesSteps(run.request);
  return {
    icon: result.success ? "list" : "alert",
    tone: result.success ? "good" : "bad",
    title: result.success ? "Result" : stepAt(run, entry)?.childId ? "Child run failed" : "Tool failed",
    remark: `in ${formatDuration(result.durationMs)}`,
    body: <ResultView runId={run.id} entry={entry} />,
    fold: isOneOfMany && result.success && result.warnings.length === 0 ? "Data" : undefined,
  };
}

function describeDecision(
  { decision, input, comment, decidedBy }: EntryOf<"decided">,
  isSentBack: boolean,
): Moment {
  const title = input ? "Approved with a correction" : DECIDED[decision];
  return {
    icon: "person",
    tone: isSentBack ? "warn" : decision === "reject" ? "bad" : "good",
    title: isSentBack ? `${input ? "Correction" : "Approval"} refused by the worker` : title,
    remark: decidedBy && `by ${decidedBy}`,
    body: (input || comment) && (
      <>
        {input && <ValueView data={input} />}
        {comment && <blockquote class="prose">{comment}</blockquote>}
      </>
    ),
  };
}

/** `reason` says why a fallback replaces the call before it. */
function describeCall(entry: EntryOf<"call">, run: Run, reason: ComponentChildren): Moment {
  const { call, path, replaces } = entry;
  const { input, confidence } = call;
  const { review } = run;
  const isHeld = review?.reason === "low_confidence" && keyOf(review) === keyOf(entry);
  const doubts = doubtfulFields(call, isHeld);
  const hasInput = Object.keys(input).length + doubts.size > 0;
  return {
    icon: "spark",
    tone: replaces ? "warn" : "accent",
    title: titleOfCall(entry, run),
    remark: confidence !== undefined && (
      <span class="row">
        <Confidence value={confidence} />
        <RunnerUp call={call} />
      </span>
    ),
    // A fallback is given the input of the call that it replaces.
    body: replaces
      ? reason
      : (hasInput || call.reasoning) && (
          <>
            <Reasoning call={call} />
            {hasInput && <InputView input={input} doubts={doubts} />}
          </>
        ),
    fold:
      (path || call.tool === EXTRACTOR || call.tool === PLANNER) && !replaces && doubts.size === 0
        ? "Input"
        : undefined,
  };
}

function titleOfCall(entry: EntryOf<"call">, run: Run): ComponentChildren {
  const { call, step, path, usage, replaces } = entry;
  if (isOutput(run, entry, call)) return "Wrote the output";
  if (call.tool === NO_TOOL)
    return takesSteps(run.request) && step > 0 && !path ? "Needs no more calls" : "No tool fits";
  const isRouted = path ? usage !== undefined : !run.request.call;
  return (
    <>
      {replaces ? "Fell back to" : isRouted ? "Routed to" : "Call to"} <code>{call.tool}</code>
    </>
  );
}

function describeEscalation({ pool }: EntryOf<"escalated">, reason: ComponentChildren): Moment {
  return {
    icon: "up",
    tone: "warn",
    title: <>Escalated to {pool === undefined ? "the fallback model" : poolNamed(pool)}</>,
    body: reason,
  };
}

function describeMove({ pool }: EntryOf<"moved">): Moment {
  return {
    icon: "arrow",
    title: pool === undefined ? "Moved back to its own pool" : <>Moved to {poolNamed(pool)}</>,
  };
}

function describeVerdict({ rule, holds, reason }: EntryOf<"judged">): Moment {
  return {
    icon: holds ? "check" : "cross",
    tone: holds ? "good" : "warn",
    title: holds ? "Keeps to a rule" : "Breaks a rule",
    remark: rule,
    body: reason && <blockquote class="prose muted">{reason}</blockquote>,
  };
}

function describeDelegation({ childId }: EntryOf<"delegated">): Moment {
  return { icon: "branch", title: "Delegated", remark: <RunLink id={childId}>See the child run</RunLink> };
}

function describeConclusion({ step, warnings = [] }: EntryOf<"concluded">, run: Run): Moment {
  return {
    icon: "stop",
    title: `Concluded after ${formatCount(step, "step")}`,
    // A run that has succeeded shows them beside its answer.
    body: <Warnings warnings={warnings.filter((warning) => !run.warnings?.includes(warning))} />,
  };
}

function describeSummary({ summary }: EntryOf<"summarized">): Moment {
  return {
    icon: "archive",
    title: "Summarized the session's earlier runs",
    body: <p class="prose">{summary}</p>,
    fold: "Summary",
  };
}

function poolNamed(pool: string) {
  return (
    <>
      the pool <code>{pool}</code>
    </>
  );
}

/** The documents and pages behind an answer. */
function Sources({ sources }: { sources: string[] }) {
  if (sources.length === 0) return null;
  return (
    <div class="sources small">
      <span class="muted">Sources</span>
      <ul aria-label="Sources">
        {sources.map((source) => (
          <li key={source}>
            <SourceName source={source} />
          </li>
        ))}
      </ul>
    </div>
  );
}
