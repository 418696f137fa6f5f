import type { ComponentChildren } from "preact";
import { useId } from "preact/hooks";
import { ProblemNotice } from "../components/notice.js";
import { formatValue } from "../format.js";
import { useAction } from "../hooks.js";
import { DoubtList, DoubtMark } from "../run/call-view.js";
import { asJson, type Correction, type Field, fieldsOf, readCorrection, textOf } from "./correction.js";

interface InputEditorProps {
  schema: Record<string, unknown>;
  proposed: Record<string, unknown>;
  doubts?: ReadonlyMap<string, number>;
  noun?: "Input" | "Output";
  correction: Correction;
  onChange(correction: Correction): void;
  /** Its heading. */
  children: ComponentChildren;
}

/** A call's input as a form where its schema allows that, and otherwise as JSON. */
export function InputEditor(props: InputEditorProps) {
  const { schema, proposed, doubts = new Map(), noun = "Input", correction, onChange, children } = props;
  const { problem, perform } = useAction();
  const fields = fieldsOf(schema, proposed);

  const switchEditor = () =>
    perform(async () => {
      const input = readCorrection(correction, fields);
      if ("edits" in correction) return onChange(asJson(input));
      if (!fieldsOf(schema, input)) throw new Error("The form cannot show all of this JSON.");
      onChange({ input, edits: {} });
    });

  return (
    <>
      <div class="row spread">
        {children}
        {fields && (
          <button type="button" class="link" onClick={switchEditor}>
            {"json" in correction ? "Edit as a form" : "Edit as JSON"}
          </button>
        )}
      </div>
      {"json" in correction ? (
        <>
          <DoubtList input={proposed} doubts={doubts} />
          <textarea
            class="mono"
            aria-label={`${noun} as JSON`}
            spellcheck={false}
            rows={Math.min(18, correction.json.split("\n").length + 1)}
            value={correction.json}
            onInput={(event) => onChange({ json: event.currentTarget.value })}
          />
        </>
      ) : (
        <div class="field-grid">
          {fields?.map((field) => (
            <FieldEditor
              key={field.name}
              field={field}
              proposed={proposed[field.name]}
              doubt={doubts.get(field.name)}
              text={
                Object.hasOwn(correction.edits, field.name)
                  ? (correction.edits[field.name] ?? "")
                  : textOf(field, correction.input[field.name])
              }
              onText={(text) =>
                onChange({ ...correction, edits: { ...correction.edits, [field.name]: text } })
              }
            />
          ))}
        </div>
      )}
      <ProblemNotice problem={problem} />
    </>
  );
}

export function CommentField({
  keptWith,
  text,
  onText,
}: {
  keptWith: string;
  text: string;
  onText(text: string): void;
}) {
  return (
    <label class="field">
      <span>Comment</span>
      <textarea
        rows={2}
        maxLength={4000}
        placeholder={`Optional. It is kept with the ${keptWith}.`}
        value={text}
        onInput={(event) => onText(event.currentTarget.value)}
      />
    </label>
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
