import { useId } from "preact/hooks";
import { formatValue } from "../format.js";
import { DoubtMark } from "../run/confidence.js";
import { type Field, textOf } from "./correction.js";

interface FieldEditorProps {
  field: Field;
  /** The value in the call that was put up for review. */
  proposed: unknown;
  /** The model's confidence in that value, where it is doubtful. */
  doubt: number | undefined;
  text: string;
  onText(text: string): void;
}

export function FieldEditor({ field, proposed, doubt, text, onText }: FieldEditorProps) {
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
