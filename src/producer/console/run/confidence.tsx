import { type Call, NO_TOOL } from "../../../shared/run/step.js";
import { Icon } from "../components/icon.js";
import { Meter } from "../components/meter.js";
import { SURE, UNSURE, wholePercent } from "./doubt.js";

export function Confidence({ value }: { value: number }) {
  return (
    <span class="confidence" title="From the model's token probabilities">
      <Meter share={value} tone={value >= SURE ? "good" : value >= UNSURE ? "warn" : "bad"} />
      {wholePercent(value)} confidence
    </span>
  );
}

/** Marks a field in words and with an icon, so that it does not rest on colour. */
export function DoubtMark({ value }: { value: number }) {
  return (
    <span class="doubt-mark warn toned">
      <Icon name="alert" />
      Doubtful: {wholePercent(value)}
    </span>
  );
}

export function RunnerUp({ call: { runnerUp } }: { call: Call }) {
  // Under 1% it would read as 0%, and was no contender.
  if (!runnerUp || runnerUp.confidence < 0.01) return null;
  return (
    <span class="muted small">
      Runner-up: {runnerUp.tool === NO_TOOL ? "no tool" : <code>{runnerUp.tool}</code>} (
      {wholePercent(runnerUp.confidence)})
    </span>
  );
}
