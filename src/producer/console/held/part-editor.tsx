import { createContext } from "preact";
import { useContext, useId } from "preact/hooks";
import type { Extracted } from "../../../shared/run/extracted.js";
import { onSingleClick } from "../components/buttons.js";
import { Icon } from "../components/icon.js";
import { formatValue } from "../format.js";
import {
  type Group,
  isEdited,
  type Leaf,
  type List,
  mistakeIn,
  own,
  type Part,
  textOf,
  withNewItem,
} from "./parts.js";

interface Editing extends Pick<Extracted, "evidence" | "doubts"> {
  schema: Record<string, unknown>;
  /** Moves the focus to a part, once it has been drawn. */
  goTo(path: string): void;
}

export const EditingContext = createContext<Editing>({ evidence: {}, schema: {}, goTo: () => {} });

interface EditorProps<Edited extends Part> {
  part: Edited;
  name: string;
  /** What a screen reader calls it, which within a list says which row. */
  label: string;
  onChange(part: Part): void;
}

const FORMATS: Record<string, string> = { date: "YYYY-MM-DD", "date-time": "YYYY-MM-DDThh:mm:ssZ" };

export function Fields({ part, label, onChange }: Omit<EditorProps<Group>, "name">) {
  return (
    <>
      {part.fields.map(([name, field], index) => (
        <PartEditor
          key={name}
          part={field}
          name={name}
          label={label ? `${label} ${name}` : name}
          onChange={(changed) => onChange({ ...part, fields: part.fields.with(index, [name, changed]) })}
        />
      ))}
    </>
  );
}

function PartEditor({ part, ...props }: EditorProps<Part>) {
  const { doubts } = useContext(EditingContext);
  if (part.kind === "leaf") return <LeafEditor part={part} {...props} />;
  return (
    <fieldset class="part" data-path={part.path} aria-label={props.label}>
      {props.name && <legend class="mono">{props.name}</legend>}
      <Doubt text={own(doubts, part.path)} />
      {part.kind === "list" ? (
        <Items part={part} {...props} />
      ) : (
        <div class="cells">
          <Fields part={part} {...props} />
        </div>
      )}
    </fieldset>
  );
}

function Items({ part, label, onChange }: EditorProps<List>) {
  const { schema, goTo } = useContext(EditingContext);
  const add = () => {
    const list = withNewItem(schema, part);
    onChange(list);
    goTo(list.items.at(-1)?.path ?? part.path);
  };
  const remove = (index: number) => {
    onChange({ ...part, items: part.items.toSpliced(index, 1) });
    goTo((part.items[index + 1] ?? part.items[index - 1] ?? part).path);
  };
  return (
    <>
      <ol class="items">
        {part.items.map((item, index) => (
          <li key={item.path}>
            <PartEditor
              part={item}
              name=""
              label={`${label} ${index + 1}`}
              onChange={(changed) => onChange({ ...part, items: part.items.with(index, changed) })}
            />
            <button
              type="button"
              class="button quiet"
              aria-label={`Remove ${label} ${index + 1}`}
              title="Remove this row"
              onClick={onSingleClick(() => remove(index))}
            >
              <Icon name="cross" />
            </button>
          </li>
        ))}
      </ol>
      <button type="button" class="link" aria-label={`Add a row to ${label}`} onClick={add}>
        Add a row
      </button>
    </>
  );
}

function LeafEditor({ part, name, label, onChange }: EditorProps<Leaf>) {
  const id = useId();
  const { evidence, doubts } = useContext(EditingContext);
  const { path, type, text, was, schema } = part;
  const [doubt, found, mistake] = [own(doubts, path), own(evidence, path), mistakeIn(part)];
  const control = {
    id,
    value: text,
    "aria-label": label,
    "aria-describedby": `${id}-hint`,
    "aria-invalid": mistake !== undefined,
    onInput: (event: { currentTarget: { value: string } }) =>
      onChange({ ...part, text: event.currentTarget.value }),
  };
  // A list that lacked the proposed value would show another than the one to be approved.
  const options = new Set(["", ...[...part.choices, was].map((choice) => textOf(type, choice))]);

  return (
    <div class={`field ${type}-value ${doubt === undefined ? "" : "doubtful"}`} data-path={path}>
      {name && (
        <label
          class="mono"
          for={id}
          title={typeof schema.description === "string" ? schema.description : undefined}
        >
          {name}{" "}
          <span class="muted">{own(FORMATS, String(schema.format)) ?? (type === "json" && "JSON")}</span>
        </label>
      )}
      {type === "choice" ? (
        <select {...control}>
          {[...options].map((option) => (
            <option key={option} value={option}>
              {option ? formatValue(JSON.parse(option)) : "None"}
            </option>
          ))}
        </select>
      ) : type === "number" ? (
        <input inputMode="decimal" autocomplete="off" placeholder="None" {...control} />
      ) : (
        <textarea
          rows={Math.min(8, text.split("\n").length)}
          spellcheck={false}
          placeholder="None"
          {...control}
        />
      )}
      <div id={`${id}-hint`} class="hints small">
        {mistake && <p class="bad toned">{mistake}</p>}
        <Doubt text={doubt} />
        {isEdited(part) && was !== undefined && (
          <p class="accent toned">Was {was === null ? "none" : formatValue(was)}.</p>
        )}
        {found && (
          <p class="quote muted clip" title={found.quote}>
            Page {found.page}: <q>{found.quote}</q>
          </p>
        )}
      </div>
    </div>
  );
}

export function Doubt({ text }: { text: string | undefined }) {
  if (text === undefined) return null;
  return (
    <p class="doubt-mark doubt warn toned">
      <Icon name="alert" />
      {text}
    </p>
  );
}
