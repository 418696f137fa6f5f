import { useState } from "preact/hooks";
import type { RunEvent } from "../../../shared/run/event.js";
import { type Address, keyOf } from "../../../shared/run/step.js";
import { stepAt } from "../../../shared/run/step-view.js";
import type { Run } from "../../../shared/run.js";
import { labelOf } from "../run/step-label.js";
import { GraphView } from "./graph-view.js";
import { StepDetails } from "./step-details.js";
import { summarize } from "./step-state.js";

interface StepGraphsProps {
  run: Run;
  events: RunEvent[];
}

/** A graph for each of the run's steps that has steps within it. */
export function StepGraphs({ run, events }: StepGraphsProps) {
  return (
    <>
      {run.steps.map((_, step) => (
        <StepGraph key={step} run={run} events={events} address={{ step }} />
      ))}
    </>
  );
}

function StepGraph({ run, events, address }: StepGraphsProps & { address: Address }) {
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
          Steps of <code>{owner}</code>
        </h3>
        <span class="muted small">{summarize(steps, run.status)}</span>
      </div>
      <GraphView
        label={`Steps of ${owner}`}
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
