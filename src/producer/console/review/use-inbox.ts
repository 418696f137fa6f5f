import { useLayoutEffect, useMemo, useState } from "preact/hooks";
import type { Run, RunPage } from "../../../shared/run.js";
import { linkTo, type Query, withQuery } from "../address.js";
import { rowKey } from "../held/outbox.js";
import { usePoll } from "../hooks.js";
import { newerThan, olderThan, PAGE_SIZE } from "../list/paging.js";
import { TabStore } from "../tab-store.js";

interface Place {
  /** The page that it is on. */
  cursor?: string | undefined;
  via?: string | undefined;
  /** The run in the panel. Without one, that at `index` is chosen. */
  id?: string | undefined;
  /** Where in the list it is, or last was. */
  index: number;
}

/** A page of the reviews that are in no job, and the reviewer's place in it, which outlasts leaving and a reload. */
export function useInbox(query: Query) {
  const store = useMemo(() => new TabStore<Place>("errand.review."), []);
  const [left] = useState(() => store.get("place"));
  const [decidedKeys] = useState(new Set<string>());
  const [hasMoved, setMoved] = useState(false);
  const [kept, setPlace] = useState<Place>(left ?? { index: 0 });
  const { cursor, via } = query;
  /** Where to start on a page that was turned to by a key. */
  const [arrival, setArrival] = useState<Place>();
  const place: Place = [kept, arrival].find((one) => one && one.cursor === cursor) ?? { index: 0 };

  // The link to the Review page names no page of the list.
  const [isReturning, setReturning] = useState(Boolean(left?.cursor && !cursor));
  useLayoutEffect(() => {
    if (isReturning && cursor) setReturning(false);
    else if (isReturning) location.replace(linkTo("review", { cursor: left?.cursor, via: left?.via }));
  }, [cursor]);

  const path = withQuery("v1/runs", { status: "needs_review", inJob: "false", limit: PAGE_SIZE, cursor });
  const { data: page, problem, refresh } = usePoll<RunPage>(isReturning ? undefined : path);
  // The list may have been read before the last decisions.
  const runs = page?.items.filter((run) => !decidedKeys.has(rowKey(run))) ?? [];
  const isRefilling = Boolean(page?.next) && runs.length < (page?.items.length ?? 0);
  const found = runs.findIndex(({ id }) => id === place.id);
  const index = found < 0 ? place.index : found;

  // Chosen once and then kept, so that a newer review never takes the place of the one being edited.
  const id = place.id ?? (runs[index] ?? (isRefilling ? undefined : runs.at(-1)))?.id;
  useLayoutEffect(() => {
    if (!page) return;
    const now = { cursor, via, id, index };
    // The panel may have given up its review while this page was being drawn.
    setPlace((last) => (last === kept ? now : last));
    if (id) store.set("place", now);
    else store.delete("place");
    if (!id && cursor && !page.next) turnTo(newerThan(query), Number(PAGE_SIZE), "replace");
  }, [page, id, index]);

  function turnTo(to: Query, index: number, how: "assign" | "replace" = "assign") {
    setMoved(true);
    location[how](linkTo("review", to));
    setArrival({ cursor: to.cursor, via: to.via, index });
  }
  const moveTo = (id: string | undefined, index: number) => {
    setMoved(true);
    setPlace({ cursor, via, id, index });
  };
  const step = (to: number, otherPage: Query | undefined, indexThere: number) => {
    if (runs[to]) return () => moveTo(runs[to]?.id, to);
    return otherPage && (() => turnTo(otherPage, indexThere));
  };

  return {
    page,
    problem,
    runs,
    id,
    hasMoved,
    /** Whether no review waits on this page or any other. */
    isEmpty: page !== undefined && runs.length === 0 && !page.next && !cursor,
    select: (run: Run) => moveTo(run.id, runs.indexOf(run)),
    next:
      step(found < 0 ? index : index + 1, page?.next ? olderThan(query, page.next) : undefined, 0) ??
      (found < 0 && page ? () => moveTo(undefined, index) : undefined),
    previous: step(
      Math.min(index, runs.length) - 1,
      cursor ? newerThan(query) : undefined,
      Number(PAGE_SIZE),
    ),
    /** Leaves the review that the last visit ended on, since it has been decided meanwhile. */
    onMissed: hasMoved || id !== left?.id ? undefined : () => setPlace({ ...place, id: undefined }),
    moveOn(decided: Run) {
      decidedKeys.add(rowKey(decided));
      moveTo(undefined, index);
      refresh();
    },
  };
}
