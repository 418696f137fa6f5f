import type { Call } from "../../../shared/run/step.js";
import { Facts } from "../components/facts.js";
import { formatValue } from "../format.js";
import { DoubtMark } from "./confidence.js";
import { isFlat, ValueView } from "./value-view.js";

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
