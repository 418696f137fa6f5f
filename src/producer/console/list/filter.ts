import { useState } from "preact/hooks";
import type { Run } from "../../../shared/run.js";
import { linkTo, type Query } from "../address.js";
import { STATUS_LOOKS } from "../components/display.js";
import { callsIn, tenantOf } from "../run/labels.js";

export interface FilterField {
  label: string;
  /** Whether Redis can check it without reading each run. */
  isCheap?: boolean;
  /** Where it is while it is empty: in sight, behind "More filters", or nowhere, since only a link sets it. */
  place: "main" | "more" | "linked";
  /** Every value that it may have, with its label. */
  choices?: Record<string, string>;
  placeholder?: string;
  /** Values to suggest: fixed ones, or those that a run has. */
  suggests?: string[] | ((run: Run) => (string | undefined)[]);
}

const time = {
  isCheap: true,
  place: "more",
  placeholder: "7d, or a day",
  suggests: ["1h", "24h", "7d", "30d"],
} satisfies Partial<FilterField>;

export const FILTER_FIELDS: Record<string, FilterField> = {
  q: { label: "Search", place: "main", placeholder: "Request, call or metadata" },
  status: {
    label: "Status",
    isCheap: true,
    place: "main",
    choices: Object.fromEntries(Object.entries(STATUS_LOOKS).map(([status, { label }]) => [status, label])),
  },
  tool: { label: "Tool", place: "main", suggests: (run) => callsIn(run).map(({ tool }) => tool) },
  tenant: { label: "Tenant", isCheap: true, place: "main", suggests: (run) => [tenantOf(run)] },
  code: { label: "Error code", isCheap: true, place: "more", suggests: (run) => [run.error?.code] },
  since: { label: "Since", ...time },
  until: { label: "Until", ...time },
  session: { label: "Session", place: "more", suggests: (run) => [run.request.session] },
  submittedBy: { label: "Submitter", place: "more", suggests: (run) => [run.submittedBy] },
  reviewedBy: {
    label: "Reviewer",
    place: "more",
    suggests: (run) => run.reviews.map((one) => one.decidedBy),
  },
  mark: { label: "Mark", place: "more", choices: { right: "Right", wrong: "Wrong", any: "Right or wrong" } },
  schedule: { label: "Schedule", place: "linked" },
  batch: { label: "Batch", place: "linked" },
  model: { label: "Model", place: "linked" },
};

export type Filter = ReturnType<typeof useFilter>;

/** A page's filter. It is kept in the address, so that a view can be bookmarked and the back button undoes it. */
export function useFilter(page: string, query: Query, without: string[] = []) {
  const names = Object.keys(FILTER_FIELDS).filter((name) => !without.includes(name));
  const pick = (textOf: (name: string) => string | undefined): Query =>
    Object.fromEntries(names.map((name) => [name, textOf(name)?.trim()]).filter(([, value]) => value));
  const applied = pick((name) => query[name]);

  const [edits] = useState(new Map<string, { text: string; over: string | undefined }>());
  const [, redraw] = useState({});
  // What was typed gives way once the address has another value for that field.
  for (const [name, { over }] of edits) if (over !== applied[name]) edits.delete(name);
  const textOf = (name: string) => edits.get(name)?.text ?? applied[name] ?? "";

  return {
    page,
    names,
    applied,
    textOf,
    /** The filter as it stands in the fields, applied or not. */
    typed: () => pick(textOf),
    type(name: string, text: string) {
      edits.set(name, { text, over: applied[name] });
      redraw({});
    },
    apply: () => location.assign(linkTo(page, pick(textOf))),
    forgetTyped() {
      edits.clear();
      redraw({});
    },
  };
}

/** As in `the words "late" and the tool "refund"`. */
export function describeFilter(filter: Query): string {
  const phrases: Query = { q: "the words", since: "a start since", until: "a start until" };
  return Object.entries(filter)
    .map(
      ([name, value]) => `${phrases[name] ?? `the ${FILTER_FIELDS[name]?.label.toLowerCase()}`} "${value}"`,
    )
    .join(" and ");
}
