import type { ComponentChildren } from "preact";
import { useLayoutEffect, useRef, useState } from "preact/hooks";
import type { Held } from "../../../shared/run/held.js";
import type { Run } from "../../../shared/run.js";
import { ConfirmButton, KeyButton } from "../components/buttons.js";
import { formatCount, formatValue } from "../format.js";
import { useAccess } from "../hooks.js";
import { PAGE_SIZE } from "../list/paging.js";
import { BarredNotice, isBarred } from "../review/standing.js";
import { wholePercent } from "../run/call-view.js";
import { titleOf } from "../run/labels.js";
import { rowKey } from "./outbox.js";
import { Doubt } from "./part-editor.js";
import type { JobRows } from "./use-job-rows.js";

interface RowListProps {
  rows: JobRows;
  onApprove(runs: Run[]): void;
  onOpen(run: Run): void;
  /** Further buttons. */
  children: ComponentChildren;
}

/** A page of rows, of which several can be approved as they are. */
export function RowList({ rows, onApprove, onOpen, children }: RowListProps) {
  const { caller, outbox } = useAccess();
  const { drafts } = outbox;
  const [ticked, setTicked] = useState<ReadonlySet<string>>(new Set());
  const list = useRef<HTMLOListElement>(null);
  const shown = rows.ahead.slice(0, Number(PAGE_SIZE));
  // To approve a row as it was proposed would throw away what has been typed into it.
  const eligible = shown.filter(
    (run) => run.review?.held && !drafts.has(rowKey(run)) && !isBarred(run, caller),
  );
  const barred = shown.find((run) => isBarred(run, caller));
  const selected = eligible.filter((run) => ticked.has(run.id));
  const isAll = selected.length === eligible.length && selected.length > 0;
  const count = formatCount(selected.length, "row");
  const boxes = () => [...(list.current?.querySelectorAll<HTMLElement>("input:enabled") ?? [])];
  useLayoutEffect(() => boxes()[0]?.focus(), [shown[0]?.id]);

  const toggle = ({ id }: Run) =>
    setTicked(new Set(ticked.has(id) ? [...ticked].filter((other) => other !== id) : [...ticked, id]));
  const approve = () => {
    setTicked(new Set());
    onApprove(selected);
  };
  const onKeyDown = (event: KeyboardEvent) => {
    if (event.key !== "ArrowDown" && event.key !== "ArrowUp") return;
    event.preventDefault();
    const all = boxes();
    all[all.indexOf(event.target as HTMLElement) + (event.key === "ArrowDown" ? 1 : -1)]?.focus();
  };

  return (
    <section class="card padded stack" aria-label="Rows">
      <ol ref={list} class="row-list" onKeyDown={onKeyDown}>
        {shown.map((run) => (
          <li key={rowKey(run)}>
            <label>
              <input
                type="checkbox"
                checked={selected.includes(run)}
                disabled={!eligible.includes(run)}
                onChange={() => toggle(run)}
              />
              <span class="prose">
                {run.review?.held?.kind === "label" ? run.review.held.text : titleOf(run)}
              </span>
              <Proposal held={run.review?.held} />
            </label>
            <button
              type="button"
              class="link"
              tabIndex={eligible.includes(run) ? -1 : 0}
              onClick={() => onOpen(run)}
            >
              {drafts.has(rowKey(run)) ? "Open your edits" : "Open"}
            </button>
          </li>
        ))}
      </ol>
      <div class="held-actions">
        {barred && <BarredNotice run={barred} />}
        <div class="row">
          <KeyButton
            keys={["A"]}
            onPress={() => setTicked(new Set(isAll ? [] : eligible.map(({ id }) => id)))}
          >
            {isAll ? "Select none" : `Select all ${eligible.length} on this page`}
          </KeyButton>
          {selected.length > 0 && (
            <ConfirmButton
              label={`Approve ${count}`}
              keys={["Enter"]}
              question={`Approve ${count}?`}
              onConfirm={approve}
            >
              Each keeps what was proposed for it, and counts as reviewed by you.
            </ConfirmButton>
          )}
          <KeyButton
            keys={["S"]}
            disabled={rows.ahead.length <= shown.length}
            onPress={() => rows.goPast(shown.at(-1))}
          >
            Next page
          </KeyButton>
          <KeyButton
            keys={["B"]}
            disabled={rows.behind.length === 0}
            onPress={() => rows.goTo(rows.behind.slice(-Number(PAGE_SIZE))[0])}
          >
            Previous page
          </KeyButton>
          {children}
        </div>
      </div>
    </section>
  );
}

function Proposal({ held }: { held: Held | undefined }) {
  if (!held) return null;
  if (held.kind === "label") {
    const { label, confidence } = held.data;
    return (
      <span>
        <code>{label}</code> <span class="confidence">{confidence !== null && wholePercent(confidence)}</span>
      </span>
    );
  }
  const show = (value: unknown) =>
    Array.isArray(value) ? formatCount(value.length, "item") : value === null ? "none" : formatValue(value);
  return (
    <div class="small">
      {Object.entries(held.data.output).map(([name, value]) => (
        <p key={name}>
          <span class="muted">{name}</span> {show(value)}
        </p>
      ))}
      {Object.entries(held.data.doubts ?? {}).map(([name, doubt]) => (
        <Doubt key={name} text={`${name}: ${doubt}`} />
      ))}
    </div>
  );
}
