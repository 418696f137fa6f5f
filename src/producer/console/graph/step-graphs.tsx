import type { ComponentChildren } from "preact";
import { useMemo, useState } from "preact/hooks";
import type { RunEvent } from "../../../shared/run/event.js";
import { type Address, keyOf } from "../../../shared/run/step.js";
import { applyToSteps, stepAt } from "../../../shared/run/step-view.js";
import type { Run, SubStep } from "../../../shared/run.js";
import { Badge, RunLink } from "../components/display.js";
import { FailureNotice } from "../components/notice.js";
import { formatDuration } from "../format.js";
import { Confidence, doubtfulFields, InputView, Reasoning, RunnerUp } from "../run/call-view.js";
import { labelOf } from "../run/labels.js";
import { ResultView, ValueView } from "../run/value-view.js";
import { GraphView, STATE_LOOKS, type StepState, stateOf, summarize } from "./graph-view.js";

const EXPLANATIONS: Partial<Record<StepState, string>> = {
  kept: "It kept its result from an earlier plan, and did not run again.",
  pending: "It waits for its turn.",
  waiting: "It goes on when the run does.",
  skipped: "It did not run.",
  stopped: "Its tool had started, and the run went no further with it.",
};

interface StepGraphsProps {
  run: Run;
  events: RunEvent[];
}

/** A graph for each of the run's steps that has steps within it, after those of the calls that it replaced. */
export function StepGraphs({ run, events }: StepGraphsProps) {
  const replaced = useMemo(() => replacedPlans(run, events), [events]);
  return (
    <>
      {replaced.map(({ past, step, tried }) => (
        // Only the latest call's data can be downloaded, so these get no events.
        <StepGraph key={`${step} ${tried}`} run={past} events={[]} address={{ step }} tried={tried} />
      ))}
      {run.steps.map((_, step) => (
        <StepGraph key={step} run={run} events={events} address={{ step }} />
      ))}
    </>
  );
}

/** The run as it stood each time that a call with steps within it gave way to another. Only the journal still has those. */
function replacedPlans(run: Run, events: RunEvent[]) {
  const replay: Run = { ...run, status: "failed", steps: [] };
  const replaced: { past: Run; step: number; tried: number }[] = [];
  for (const event of events) {
    if (event.type === "marked") continue;
    if (event.type === "needs_review" && run.review)
      replay.review = { ...run.review, ...event, path: event.path, held: event.held };
    const earlier = event.type === "call" && !event.path ? replay.steps[event.step] : undefined;
    if (event.type === "call" && earlier?.steps)
      replaced.push({ past: structuredClone(replay), step: event.step, tried: earlier.repairs?.length ?? 1 });
    applyToSteps(replay, event);
  }
  return replaced;
}

function StepGraph({ run, events, address, tried }: StepGraphsProps & { address: Address; tried?: number }) {
  const [choice, setChoice] = useState<{ name: string | undefined }>();
  const { steps, call } = stepAt(run, address) ?? {};
  if (!steps?.length) return null;

  const addressOf = (name: string) => ({ step: address.step, path: [...(address.path ?? []), name] });
  const reviewed = run.status === "needs_review" && run.review ? keyOf(run.review) : "";
  // Until someone chooses, the way to a review in a nested graph is open.
  const chosen = steps.find(({ name }) =>
    choice ? name === choice.name : reviewed.startsWith(`${keyOf(addressOf(name))}/`),
  );
  const owner = labelOf(run, address) ?? call?.tool;

  return (
    <div class="step-graph">
      <div class="row spread">
        <h3>
          Steps of <code>{owner}</code> {tried && <span class="step-tag">try {tried}</span>}
        </h3>
        <span class="muted small">{summarize(steps, run.status)}</span>
      </div>
      <GraphView
        label={`Steps of ${owner}${tried ? `, try ${tried}` : ""}`}
        steps={steps}
        runStatus={run.status}
        chosen={chosen?.name}
        onChoose={(name) => setChoice({ name: name === chosen?.name ? undefined : name })}
      />
      {chosen ? (
        <StepDetails
          key={chosen.name}
          run={run}
          events={events}
          step={chosen}
          address={addressOf(chosen.name)}
        >
          <StepGraph run={run} events={events} address={addressOf(chosen.name)} />
        </StepDetails>
      ) : (
        <p class="muted small">Choose a step to see its call and its result.</p>
      )}
    </div>
  );
}

interface StepDetailsProps {
  run: Run;
  events: RunEvent[];
  step: SubStep;
  address: Address;
  /** The graph of the steps within it. */
  children: ComponentChildren;
}

function StepDetails({ run, events, step, address, children }: StepDetailsProps) {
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
