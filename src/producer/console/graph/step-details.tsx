import type { ComponentChildren } from "preact";
import type { RunEvent } from "../../../shared/run/event.js";
import { type Address, keyOf } from "../../../shared/run/step.js";
import type { Run, SubStep } from "../../../shared/run.js";
import { Badge } from "../components/display.js";
import { FailureNotice } from "../components/notice.js";
import { formatDuration } from "../format.js";
import { InputView } from "../run/call-view.js";
import { Confidence, RunnerUp } from "../run/confidence.js";
import { doubtfulFields } from "../run/doubt.js";
import { Reasoning } from "../run/reasoning.js";
import { ResultView } from "../run/result-view.js";
import { RunLink } from "../run/run-link.js";
import { ValueView } from "../run/value-view.js";
import { STATE_LOOKS, type StepState, stateOf } from "./step-state.js";

interface StepDetailsProps {
  run: Run;
  events: RunEvent[];
  step: SubStep;
  address: Address;
  /** The graph of the steps within it. */
  children: ComponentChildren;
}

const EXPLANATIONS: Partial<Record<StepState, string>> = {
  kept: "It kept its result from an earlier plan, and did not run again.",
  pending: "It waits for its turn.",
  waiting: "It goes on when the run does.",
  skipped: "It did not run.",
  stopped: "Its tool had started, and the run went no further with it.",
};

export function StepDetails({ run, events, step, address, children }: StepDetailsProps) {
  const { name, after, call, repairs = [], childId, result, error, steps } = step;
  const state = stateOf(step, run.status);
  const { label, tone } = STATE_LOOKS[state];
  const recorded = events
    .filter((event) => event.type === "result")
    .findLast((event) => keyOf(event) === keyOf(address));

  return (
    <section class="step-details" aria-label={`Step ${name}`}>
      <div class="row">
        <h3>{name}</h3>
        <Badge tone={tone}>{label}</Badge>
        {after.length > 0 && <span class="muted small">after {after.join(", ")}</span>}
        {childId && <RunLink id={childId}>See the child run</RunLink>}
      </div>
      {call && <Reasoning call={call} />}
      {EXPLANATIONS[state] && <p class="muted">{EXPLANATIONS[state]}</p>}
      {error && error.message !== result?.error?.message && <FailureNotice error={error} tone="bad" />}
      {children}
      {repairs.map((repair, index) => (
        <details key={index}>
          <summary>An earlier call to {repair.call.tool} failed</summary>
          <div class="parts">
            <ValueView data={repair.call.input} />
            <FailureNotice error={repair.error} tone="warn" />
          </div>
        </details>
      ))}
      {call && (
        <details open={!steps}>
          <summary>
            Call to <code>{call.tool}</code>{" "}
            {call.confidence !== undefined && <Confidence value={call.confidence} />} <RunnerUp call={call} />
          </summary>
          <InputView input={call.input} doubts={doubtfulFields(call)} />
        </details>
      )}
      {result && (
        <details open={!steps || !result.success}>
          <summary>
            {result.success ? "Result" : "Failed"} in {formatDuration(result.durationMs)}
          </summary>
          <div class="parts">
            <ResultView runId={run.id} entry={{ ...address, result, rest: recorded?.rest }} />
          </div>
        </details>
      )}
    </section>
  );
}
