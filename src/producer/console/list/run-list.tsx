// What the Runs and the Dead letters page share: a filtered page of runs.
import type { ComponentChildren } from "preact";
import { useLayoutEffect } from "preact/hooks";
import type { Run, RunPage } from "../../../shared/run.js";
import { linkTo, type Query, withQuery } from "../address.js";
import type { IconName } from "../components/icon.js";
import { Notice } from "../components/notice.js";
import { Empty, Pending } from "../components/page.js";
import { ONCE, type Polled, usePoll } from "../hooks.js";
import { TabStore } from "../tab-store.js";
import { FILTER_FIELDS, type Filter } from "./filter.js";
import { olderThan, PAGE_SIZE, Pager } from "./paging.js";

const SCROLL_REST_MS = 300;

const isSearch = ({ applied }: Filter) => Object.keys(applied).some((name) => !FILTER_FIELDS[name]?.isCheap);

/** A search may have Redis read every run, so it is not repeated unasked. `sent` is the filter in the API's terms. */
export function useRunList(filter: Filter, { cursor }: Query, sent = filter.applied): Polled<RunPage> {
  const path = withQuery(`v1/${filter.page}`, { ...sent, cursor, limit: PAGE_SIZE });
  const list = usePoll<RunPage>(path, isSearch(filter) ? ONCE : undefined);
  useKeptScroll(list.data && path);
  return list;
}

/** A browser restores the position before the list has been read, when the page is too short for it. */
function useKeptScroll(shownPath: string | undefined): void {
  useLayoutEffect(() => {
    if (!shownPath) return;
    // A link back to the list, unlike Back, comes with no state.
    const store = new TabStore<{ path: string; scrollY: number }>("errand.list.");
    const left = store.get("place");
    scrollTo(0, history.state?.scrollY ?? (left?.path === shownPath ? left.scrollY : 0));
    const { hash } = location;
    const stop = new AbortController();
    let timer: number | undefined;
    const note = () => {
      if (location.hash !== hash) return;
      history.replaceState({ ...history.state, scrollY }, "");
      store.set("place", { path: shownPath, scrollY });
    };
    // Browsers limit how often a page may change its history.
    const noteAtRest = () => {
      clearTimeout(timer);
      timer = window.setTimeout(note, SCROLL_REST_MS);
    };
    addEventListener("scroll", noteAtRest, { signal: stop.signal });
    addEventListener("click", note, { signal: stop.signal, capture: true });
    return () => {
      stop.abort();
      clearTimeout(timer);
    };
  }, [shownPath]);
}

interface RunListProps {
  list: Polled<RunPage>;
  filter: Filter;
  query: Query;
  noun: string;
  icon: IconName;
  /** What to show where there is nothing at all. */
  whenNone: ComponentChildren;
  children(runs: Run[]): ComponentChildren;
}

export function RunList({ list, filter, query, noun, icon, whenNone, children }: RunListProps) {
  const { data: page, problem, refresh } = list;
  if (!page) return <Pending problem={problem} />;
  const { items, next, warnings = [] } = page;
  const isFiltered = Object.keys(filter.applied).length > 0;
  return (
    <>
      {warnings.map((warning) => (
        <Notice key={warning} tone="warn" title="This list may be incomplete">
          {warning}
        </Notice>
      ))}
      {items.length > 0 ? (
        children(items)
      ) : next ? (
        <Empty icon={icon} title="No match so far">
          The search paused before it reached the oldest {noun}.{" "}
          <a href={linkTo(filter.page, { ...olderThan(query, next), via: query.via })}>Keep searching.</a>
        </Empty>
      ) : query.cursor ? (
        <Empty icon={icon} title={`No older ${noun}${isFiltered ? " matches" : "s"}`}>
          This is the end of the list.
        </Empty>
      ) : isFiltered ? (
        <Empty icon={icon} title={`No ${noun} matches`}>
          A search takes whole words, and a filter a whole name. Clear them to see every {noun}.
        </Empty>
      ) : (
        warnings.length === 0 && whenNone
      )}
      <div class="list-foot">
        <p class="muted small">
          {next && items.length > 0 && items.length < Number(PAGE_SIZE) && `Older ${noun}s may match too. `}
          {isSearch(filter) && (
            <>
              These results do not update by themselves.{" "}
              <button type="button" class="link" onClick={refresh}>
                Refresh
              </button>
            </>
          )}
        </p>
        <Pager page={filter.page} query={query} next={next} />
      </div>
    </>
  );
}
