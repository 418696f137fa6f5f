import type { ComponentChildren } from "preact";
import { useId, useLayoutEffect, useRef } from "preact/hooks";

interface ConfirmButtonProps {
  label: string;
  question: string;
  isDestructive?: boolean;
  /** Those that open the question, as for a `KeyButton`. */
  keys?: string[];
  /** Told when the question opens. */
  onAsk?(): void;
  /** What the button that confirms says, if not the label. */
  answer?: string | undefined;
  /** Whether it cannot be confirmed as it stands. */
  isBlocked?: boolean;
  onConfirm(): void;
  /** What will follow. */
  children: ComponentChildren;
}

/** An open dialog closes when its question changes, so that a click never answers one that nobody has read. */
export function ConfirmButton(props: ConfirmButtonProps) {
  return <Confirmation key={props.question} {...props} />;
}

function Confirmation(props: ConfirmButtonProps) {
  const {
    label,
    question,
    answer = label,
    isDestructive,
    isBlocked,
    keys,
    onAsk,
    onConfirm,
    children,
  } = props;
  const dialog = useRef<HTMLDialogElement>(null);
  const heading = useId();
  const ask = () => {
    onAsk?.();
    dialog.current?.showModal();
  };
  const confirm = () => {
    dialog.current?.close();
    onConfirm();
  };
  return (
    <>
      {keys ? (
        <KeyButton class="button primary" keys={keys} onPress={ask}>
          {label}
        </KeyButton>
      ) : (
        <button type="button" class="button" onClick={ask}>
          {label}
        </button>
      )}
      <dialog ref={dialog} class="card" aria-labelledby={heading}>
        <h2 id={heading}>{question}</h2>
        <p class="muted">{children}</p>
        <div class="row end">
          <button type="button" class="button" onClick={() => dialog.current?.close()}>
            Go back
          </button>
          <button
            type="button"
            class={`button ${isDestructive ? "destructive" : "primary"}`}
            disabled={isBlocked}
            onClick={confirm}
          >
            {answer}
          </button>
        </div>
      </dialog>
    </>
  );
}

/** The second click of a double click would land on whatever has moved into the first one's place. */
export const onSingleClick = (act: () => void) => (event: { detail: number }) => {
  if (event.detail <= 1) act();
};

interface KeyButtonProps {
  /** Such as `S` or `Ctrl+Enter`, where Ctrl is also ⌘. Within a field, only those with Ctrl or Alt act. */
  keys: string[];
  /** What is shown, if not the first key. */
  hint?: string | undefined;
  class?: string;
  disabled?: boolean;
  onPress(): void;
  children: ComponentChildren;
}

const SYMBOLS: Record<string, string> = { ArrowDown: "↓", ArrowUp: "↑" };
const FIELDS = "textarea, select, input:not([type=checkbox])";

/** A button that shows its key. Within a `.key-scope`, the key acts only while the focus is in there. */
export function KeyButton({
  keys,
  hint,
  class: look = "button",
  disabled = false,
  onPress,
  children,
}: KeyButtonProps) {
  const button = useRef<HTMLButtonElement>(null);

  useLayoutEffect(() => {
    const listen = (event: KeyboardEvent) => {
      const { target } = event;
      if (event.defaultPrevented || event.isComposing || !(target instanceof Element)) return;
      // A browser clicks a focused button again and again while Enter is held.
      if (event.repeat && event.key === "Enter" && target.matches("a, button")) return event.preventDefault();
      const name = nameOf(event);
      if (disabled || !keys.includes(name) || target.closest("dialog")) return;
      if (button.current?.closest(".key-scope")?.contains(target) === false) return;
      if (!/^(Ctrl|Alt)\+/.test(name) && target.matches(FIELDS)) return;
      if (name === "Enter" && target.matches("a, button, summary")) return;
      event.preventDefault();
      if (!event.repeat) onPress();
    };
    document.addEventListener("keydown", listen);
    return () => document.removeEventListener("keydown", listen);
  });

  return (
    <button
      ref={button}
      type="button"
      class={look}
      disabled={disabled}
      aria-keyshortcuts={keys.join(" ").replaceAll("Ctrl", "Control")}
      onClick={onSingleClick(onPress)}
    >
      {children}
      <span class="key" aria-hidden="true">
        {hint ?? keys[0]?.replace(/Arrow\w+/, (key) => SYMBOLS[key] ?? key)}
      </span>
    </button>
  );
}

function nameOf({ key = "", ctrlKey, metaKey, altKey }: KeyboardEvent): string {
  return `${ctrlKey || metaKey ? "Ctrl+" : ""}${altKey ? "Alt+" : ""}${key.length === 1 ? key.toUpperCase() : key}`;
}

/** Moves the focus to a row that has just appeared, unless someone is typing elsewhere. */
export function takeFocus(element: HTMLElement | null | undefined, options?: FocusOptions): void {
  if (!document.activeElement?.matches(FIELDS)) element?.focus(options);
}
