import type { ComponentChildren } from "preact";
import { useId, useRef } from "preact/hooks";

interface ConfirmButtonProps {
  label: string;
  question: string;
  isDestructive?: boolean;
  onConfirm(): void;
  /** What will follow. */
  children: ComponentChildren;
}

/** An open dialog closes when its question changes, so that a click never answers one that nobody has read. */
export function ConfirmButton(props: ConfirmButtonProps) {
  return <Confirmation key={props.question} {...props} />;
}

function Confirmation({ label, question, isDestructive, onConfirm, children }: ConfirmButtonProps) {
  const dialog = useRef<HTMLDialogElement>(null);
  const heading = useId();
  const confirm = () => {
    dialog.current?.close();
    onConfirm();
  };
  return (
    <>
      <button type="button" class="button" onClick={() => dialog.current?.showModal()}>
        {label}
      </button>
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
            onClick={confirm}
          >
            {label}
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
