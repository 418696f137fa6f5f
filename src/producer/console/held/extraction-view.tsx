import { useLayoutEffect, useMemo, useRef, useState } from "preact/hooks";
import { KeyButton, takeFocus } from "../components/buttons.js";
import { Icon } from "../components/icon.js";
import { ProblemNotice } from "../components/notice.js";
import { useAccess } from "../hooks.js";
import { DocumentView } from "./document-view.js";
import type { ViewProps } from "./held-form.js";
import { rowKey } from "./outbox.js";
import { Doubt, EditingContext, Fields } from "./part-editor.js";
import { changesIn, mistakeIn, own, type Part, partOf, partsIn } from "./parts.js";

const CONTROLS = "input, textarea, select";

/** A document's fields beside its text. */
export function ExtractionView({
  run,
  held,
  schema,
  problem,
  isClosed,
  mayApprove,
  notice,
  onDecide,
  children,
}: ViewProps<"extraction">) {
  const { outbox } = useAccess();
  const { output, evidence, doubts } = held.data;
  const proposal = useMemo(() => partOf(schema, output), []);
  const [root, setRoot] = useState(() => {
    const kept = outbox.drafts.get(rowKey(run));
    return kept && kept.kind !== "call" ? kept : proposal;
  });
  const [focused, setFocused] = useState<string>();
  const view = useRef<HTMLDivElement>(null);
  const wanted = useRef<string | undefined>(undefined);
  const hasOwnKey = useRef(false);
  const parts = partsIn(root).slice(1);
  const doubtful = parts.filter(({ path }) => own(doubts, path) !== undefined);

  const controlOf = (path: string | undefined) => {
    const within =
      path === undefined ? undefined : view.current?.querySelector(`[data-path="${CSS.escape(path)}"]`);
    return within?.querySelector<HTMLElement>(CONTROLS) ?? within?.querySelector<HTMLElement>("button");
  };
  const goTo = (path: string | undefined, move = (control?: HTMLElement | null) => control?.focus()) => {
    const control = controlOf(path);
    move(control ?? view.current);
    if (control instanceof HTMLInputElement || control instanceof HTMLTextAreaElement)
      if (control === document.activeElement) control.select();
  };

  useLayoutEffect(() => goTo(doubtful[0]?.path, takeFocus), []);
  useLayoutEffect(() => {
    if (wanted.current !== undefined) goTo(wanted.current);
    wanted.current = undefined;
  });

  const change = (changed: Part) => {
    setRoot(changed);
    outbox.keepDraft(rowKey(run), changed);
  };

  const approve = () => {
    const mistaken = parts.find((part) => part.kind === "leaf" && mistakeIn(part));
    if (mistaken) goTo(mistaken.path);
    else onDecide({ decision: "approve", input: changesIn(root) });
  };

  const onKeyDown = (event: KeyboardEvent) => {
    const { key, repeat, target } = event;
    // A key that is still down from the last row must not type into this one.
    hasOwnKey.current ||= !repeat;
    if (repeat && (!hasOwnKey.current || key === "Enter")) return event.preventDefault();
    if (event.isComposing || !(target instanceof HTMLElement) || !target.matches(CONTROLS)) return;
    if (key === "Escape") view.current?.focus({ preventScroll: true });
    if (key !== "Enter" || event.shiftKey || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    const place = parts.findIndex(({ path }) => path === focused);
    const next = doubtful.find((part) => parts.indexOf(part) > place);
    if (next) goTo(next.path);
    else view.current?.querySelector<HTMLElement>(".primary")?.focus();
  };

  const onFocusIn = ({ target }: FocusEvent) => {
    const path = target instanceof Element && target.closest<HTMLElement>("[data-path]")?.dataset.path;
    if (path) setFocused(path);
  };

  const known = new Set(
    partsIn(proposal)
      .slice(1)
      .map(({ path }) => path),
  );
  const editing = {
    evidence,
    doubts,
    schema,
    goTo: (path: string) => void Object.assign(wanted, { current: path }),
  };
  return (
    // biome-ignore lint/a11y/noStaticElementInteractions: it hears the keys of the controls within it
    <div ref={view} class="held stack" tabIndex={-1} onKeyDown={onKeyDown} onFocusIn={onFocusIn}>
      <div class="extraction">
        <div class="extracted">
          {Object.entries(doubts ?? {}).map(
            ([path, doubt]) =>
              !known.has(path) && <Doubt key={path} text={path ? `${path}: ${doubt}` : doubt} />,
          )}
          <EditingContext.Provider value={editing}>
            {root.kind === "group" && <Fields part={root} label="" onChange={change} />}
          </EditingContext.Provider>
        </div>
        <DocumentView run={run} held={held} focused={focused} />
      </div>
      <div class="held-actions">
        {notice}
        <ProblemNotice problem={problem} />
        <div class="row">
          <KeyButton
            class="button primary"
            keys={["Ctrl+Enter", "Enter"]}
            disabled={!mayApprove}
            onPress={approve}
          >
            <Icon name="check" />
            Approve
          </KeyButton>
          <KeyButton
            keys={["X"]}
            hint="Esc, X"
            disabled={isClosed}
            onPress={() => onDecide({ decision: "reject" })}
          >
            Reject
          </KeyButton>
          {children}
        </div>
        <p class="muted small wide-only">
          <kbd>Enter</kbd> goes to the next doubtful field, and <kbd>Esc</kbd> leaves the fields. An empty
          field is null.
        </p>
      </div>
    </div>
  );
}
