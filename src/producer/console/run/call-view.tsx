// The parts that show a call: its input, its confidence and the model's reasoning.
import { type Call, NO_TOOL } from "../../../shared/run/step.js";
import { Facts, Meter } from "../components/display.js";
import { Icon } from "../components/icon.js";
import { formatValue } from "../format.js";
import { isFlat, ValueView } from "./value-view.js";

/** From here up, a confidence is shown as good. */
const SURE = 0.8;
/** Below this, it is shown as bad. */
const UNSURE = 0.5;

interface InputViewProps {
  input: Call["input"];
  /** From `doubtfulFields`. It may name a field that was left out. */
  doubts: ReadonlyMap<string, number>;
}

/** A call's input, with its doubtful fields marked. */
export function InputView({ input, doubts }: InputViewProps) {
  const names = [...new Set([...Object.keys(input), ...doubts.keys()])];
  if (doubts.size === 0 || (Object.keys(input).length > 0 && !isFlat(input))) {
    return (
      <div class="parts">
        <ValueView data={input} />
        <DoubtList input={input} doubts={doubts} />
      </div>
    );
  }
  const describe = (name: string) => {
    const doubt = doubts.get(name);
    return (
      <>
        {Object.hasOwn(input, name) ? formatValue(input[name]) : <em class="muted">left out</em>}
        {doubt !== undefined && <DoubtMark value={doubt} />}
      </>
    );
  };
  return (
    <div class="inset fields">
      <Facts facts={names.map((name) => [name, describe(name)])} />
    </div>
  );
}

/** For an input that is shown as JSON, where a field cannot be marked in place. */
export function DoubtList({ input, doubts }: InputViewProps) {
  return (
    <>
      {[...doubts].map(([name, value]) => (
        <p key={name} class="row">
          <code>{name}</code>
          {!Object.hasOwn(input, name) && <em class="muted">left out</em>}
          <DoubtMark value={value} />
        </p>
      ))}
    </>
  );
}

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

export function Reasoning({ call: { reasoning } }: { call: Call }) {
  return reasoning ? (
    <blockquote class="prose muted" title="The model's reasoning">
      {reasoning}
    </blockquote>
  ) : null;
}

/** Rounded down, so that a call just under its threshold never reads as on it. */
export const wholePercent = (confidence: number) => `${Math.floor(confidence * 100 + 1e-9)}%`;

/**
 * The fields to look at, with their confidence: the least sure unless even that is good, and any other that is bad.
 * A strict threshold holds good calls too, and there the least sure is named if much of the doubt is its own.
 */
export function doubtfulFields(
  { confidence = 1, fieldConfidence = {} }: Call,
  isHeld = false,
): Map<string, number> {
  const isWeak = (value: number) => value < SURE || (isHeld && value < Math.cbrt(confidence));
  const fields = Object.entries(fieldConfidence).sort(([, left], [, right]) => left - right);
  return new Map(fields.filter(([, value], rank) => (rank === 0 ? isWeak(value) : value < UNSURE)));
}
