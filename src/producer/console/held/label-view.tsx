import { useId, useLayoutEffect, useRef, useState } from "preact/hooks";
import { KeyButton, onSingleClick, takeFocus } from "../components/buttons.js";
import { Badge, Meter } from "../components/display.js";
import { ProblemNotice } from "../components/notice.js";
import { wholePercent } from "../run/call-view.js";
import type { ViewProps } from "./held-form.js";

const MAX_MATCHES = 100;

/** A text, with its likeliest labels on the number keys. */
export function LabelView(props: ViewProps<"label">) {
  const { held, schema, problem, isClosed, mayApprove, notice, onDecide, children } = props;
  const view = useRef<HTMLDivElement>(null);
  const [isSearching, setSearching] = useState(false);
  const listed = Object(Object(schema.properties).label).enum;
  const labels = Array.isArray(listed) ? listed.map(String) : held.likeliest.map(({ label }) => label);
  const choose = (label: string) =>
    onDecide({ decision: "approve", input: label === held.data.label ? undefined : { label } });
  const stopSearching = () => {
    setSearching(false);
    view.current?.focus();
  };
  useLayoutEffect(() => takeFocus(view.current), []);

  return (
    <div ref={view} class="held stack" tabIndex={-1}>
      <section class="row-text prose" aria-label="Text">
        {held.text}
      </section>
      {held.data.isUnusual && <Badge tone="warn">Unlike the examples</Badge>}
      {isSearching ? (
        <LabelSearch labels={labels} onChoose={choose} onClose={stopSearching} />
      ) : (
        <ol class="choices" aria-label="Likeliest labels">
          {held.likeliest.slice(0, 9).map(({ label, confidence }, index) => (
            <li key={label}>
              <KeyButton
                class="choice"
                keys={index === 0 ? ["1", "Enter"] : [String(index + 1)]}
                disabled={!mayApprove}
                onPress={() => choose(label)}
              >
                <span class="choice-name">{label}</span>
                {index === 0 && (
                  <span class="key wide-only" aria-hidden="true">
                    Enter
                  </span>
                )}
                {confidence !== null && (
                  <span class="confidence number">
                    <Meter share={confidence} /> <span>{wholePercent(confidence)}</span>
                  </span>
                )}
              </KeyButton>
            </li>
          ))}
        </ol>
      )}
      <div class="held-actions">
        {notice}
        <ProblemNotice problem={problem} />
        <div class="row">
          <KeyButton
            keys={["/"]}
            hint={isSearching ? "Esc" : "/"}
            disabled={!mayApprove}
            onPress={isSearching ? stopSearching : () => setSearching(true)}
          >
            {isSearching ? "Likeliest labels" : "All labels"}
          </KeyButton>
          <KeyButton keys={["X"]} disabled={isClosed} onPress={() => onDecide({ decision: "reject" })}>
            Reject
          </KeyButton>
          {children}
        </div>
      </div>
    </div>
  );
}

const plain = (text: string) =>
  text
    .normalize("NFKD")
    .replace(/[\u0300-\u036f]/g, "")
    .toLowerCase()
    .replace(/[\s_-]+/g, " ")
    .trim();

/** Those that hold every typed word: the label itself first, then those that start so. */
export function matchingLabels(labels: string[], typed: string): string[] {
  const wanted = plain(typed);
  const rank = (label: string) =>
    [label === typed.trim(), plain(label) === wanted, plain(label).startsWith(wanted), true].indexOf(true);
  return labels
    .filter((label) => wanted.split(" ").every((word) => plain(label).includes(word)))
    .sort((left, right) => rank(left) - rank(right));
}

interface LabelSearchProps {
  labels: string[];
  onChoose(label: string): void;
  onClose(): void;
}

function LabelSearch({ labels, onChoose, onClose }: LabelSearchProps) {
  const id = useId();
  const input = useRef<HTMLInputElement>(null);
  const [{ typed, place }, setSearch] = useState({ typed: "", place: 0 });
  const all = matchingLabels(labels, typed);
  const matches = all.slice(0, MAX_MATCHES);
  useLayoutEffect(() => input.current?.focus(), []);
  useLayoutEffect(
    () => document.getElementById(`${id}-${place}`)?.scrollIntoView({ block: "nearest" }),
    [typed, place],
  );

  const onKeyDown = (event: KeyboardEvent) => {
    const { key, repeat } = event;
    const chosen = matches[place];
    if (event.isComposing || event.altKey) return;
    if (key === "ArrowDown")
      setSearch({ typed, place: Math.min(place + 1, Math.max(0, matches.length - 1)) });
    else if (key === "ArrowUp") setSearch({ typed, place: Math.max(place - 1, 0) });
    else if (key === "Escape") onClose();
    else if (key === "Enter" && !repeat && chosen !== undefined) onChoose(chosen);
    else if (!(key === "/" && repeat)) return;
    event.preventDefault();
  };

  return (
    <div class="parts label-search">
      <input
        ref={input}
        role="combobox"
        aria-label="Find a label"
        aria-expanded="true"
        aria-controls={id}
        aria-activedescendant={`${id}-${place}`}
        placeholder="Type a part of its name"
        autocomplete="off"
        autocapitalize="none"
        spellcheck={false}
        value={typed}
        onInput={(event) => setSearch({ typed: event.currentTarget.value, place: 0 })}
        onKeyDown={onKeyDown}
      />
      <div id={id} class="choices matches" role="listbox" aria-label="Labels" tabIndex={-1}>
        {matches.map((label, index) => (
          <button
            key={label}
            id={`${id}-${index}`}
            type="button"
            class="choice"
            role="option"
            tabIndex={-1}
            aria-selected={index === place}
            onClick={onSingleClick(() => onChoose(label))}
          >
            {label}
          </button>
        ))}
      </div>
      {all.length === 0 && <p class="muted">No label has that in its name.</p>}
      {all.length > matches.length && (
        <p class="muted small">There are {all.length - matches.length} more. Type to narrow them down.</p>
      )}
    </div>
  );
}
