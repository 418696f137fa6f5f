import { useEffect, useMemo, useRef, useState } from "preact/hooks";
import type { Job } from "../../../shared/run/job.js";
import type { Run, RunPage } from "../../../shared/run.js";
import { withQuery } from "../address.js";
import { jobReviewsPath, Problem } from "../api.js";
import { useAccess, useOutbox, usePoll } from "../hooks.js";
import { rowKey } from "./outbox.js";

/** More than a page of the list. */
const AHEAD = 30;
const FETCHED = "40";

/** A job's open rows, and the reviewer's place among them. Rows are only added at the end, and never move. */
export function useJobRows(id: string) {
  const { api } = useAccess();
  const outbox = useOutbox();
  const { data: jobs, problem: jobProblem } = usePoll<{ items: Job[] }>("v1/jobs", 5000);
  const job = jobs?.items.find((job) => job.id === id);
  const [{ problem }, redraw] = useState<{ problem?: Problem }>({});
  const known = useRef({
    rows: [] as Run[],
    closed: new Set<string>(),
    place: 0,
    /** A pass reads all open rows from the oldest, since a row may come up for review after later ones. */
    pass: { seen: new Set<string>() } as { seen: Set<string>; cursor?: string } | undefined,
    /** The answer about the jobs at which reading last ended. It starts again with a newer one. */
    restsAt: undefined as unknown,
    isReading: false,
  }).current;

  const isOpen = (run: Run) => !outbox.isDecided(run) && !known.closed.has(rowKey(run));
  // Pinned to the row on the page, so that an earlier one that opens again does not take its place.
  while (known.place < known.rows.length && !isOpen(known.rows[known.place] as Run)) known.place++;
  const behind = known.rows.slice(0, known.place).filter(isOpen);
  const ahead = known.rows.slice(known.place).filter(isOpen);

  const count = (...states: Parameters<typeof outbox.in>) =>
    outbox.in(...states).filter(({ job }) => job === id).length;
  const total = useMemo(() => (job?.needsReview ?? 0) + count("sent"), [jobs]);
  const counted = total - count("undoable", "waiting", "sent");
  const loaded = behind.length + ahead.length;

  const read = async () => {
    known.pass ??= { seen: new Set() };
    const { seen, cursor } = known.pass;
    const path = withQuery(jobReviewsPath(id), { limit: FETCHED, cursor });
    const { items, next } = await api.get<RunPage>(path);
    const had = new Set(known.rows.map(rowKey));
    known.rows.push(...items.filter((run) => !had.has(rowKey(run))));
    for (const run of items) seen.add(rowKey(run));
    known.pass = next ? { seen, cursor: next } : undefined;
    if (next) return;
    known.restsAt = jobs;
    for (const [place, run] of known.rows.entries()) {
      const isClosed = !seen.has(rowKey(run)) && !outbox.drafts.has(rowKey(run));
      if (isClosed && place !== known.place) known.closed.add(rowKey(run));
    }
  };

  const isBehindTheJob = known.pass !== undefined || counted !== loaded;
  useEffect(() => {
    if (!job || known.isReading || known.restsAt === jobs || ahead.length >= AHEAD || !isBehindTheJob) return;
    known.isReading = true;
    read()
      .then(
        () => ({}),
        (error) => {
          known.restsAt = jobs;
          return { problem: Problem.from(error) };
        },
      )
      .then((outcome) => {
        known.isReading = false;
        redraw(outcome);
      });
  });

  const moveTo = (place: number) => {
    known.place = place;
    redraw({});
  };
  const placeOf = (run: Run) => known.rows.findIndex((row) => rowKey(row) === rowKey(run));

  return {
    job,
    isMissing: jobs !== undefined && !job,
    problem: problem ?? jobProblem,
    /** The open rows before the place, and those from it on. */
    behind,
    ahead,
    left: Math.max(counted, loaded),
    hasMore: known.pass !== undefined && (known.rows.length === 0 || counted > loaded),
    goTo: (run: Run | undefined) => run && placeOf(run) >= 0 && moveTo(placeOf(run)),
    goPast: (run: Run | undefined) => run && moveTo(placeOf(run) + 1),
    /** For a row that was decided by other means than the outbox. */
    close(run: Run) {
      known.closed.add(rowKey(run));
      redraw({});
    },
  };
}

export type JobRows = ReturnType<typeof useJobRows>;
