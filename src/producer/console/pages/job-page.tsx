import type { ComponentChildren } from "preact";
import { useEffect, useLayoutEffect } from "preact/hooks";
import type { Run } from "../../../shared/run.js";
import { linkTo } from "../address.js";
import { KeyButton } from "../components/buttons.js";
import { RunLink } from "../components/display.js";
import { Empty, Pending } from "../components/page.js";
import { formatCount } from "../format.js";
import { HeldView } from "../held/held-form.js";
import { type Posting, rowKey, type Verdict } from "../held/outbox.js";
import { RowList } from "../held/row-list.js";
import { SendingNotices } from "../held/sending-notices.js";
import { type JobRows, useJobRows } from "../held/use-job-rows.js";
import { useAccess, useOutbox } from "../hooks.js";
import { ReviewForm } from "../review/review-form.js";
import { BarredNotice } from "../review/standing.js";
import { DECIDED, titleOf } from "../run/labels.js";

/** A job's doubtful rows, one after another or as a list. Key it by the job's id. */
export function JobPage({ id, isList }: { id: string; isList: boolean }) {
  const { api } = useAccess();
  const outbox = useOutbox();
  const rows = useJobRows(id);
  const { job, ahead, behind, left } = rows;
  const [current] = ahead;
  useEffect(() => () => outbox.release(), [outbox]);

  if (rows.isMissing) {
    return (
      <Empty icon="inbox" title="No such job">
        It may have ended over a week ago. <a href={linkTo("review")}>See what waits for review.</a>
      </Empty>
    );
  }
  if (!job) return <Pending problem={rows.problem} />;

  const noun = job.kind === "label" ? "row" : "file";
  const linkToView = (view?: "list") => linkTo("review", { job: id, view });
  const decide = (runs: Run[], verdict: Verdict) => outbox.add(api, id, runs, verdict);
  const open = (run: Run) => {
    rows.goTo(run);
    location.assign(linkToView());
  };
  const undoable = outbox.in("undoable");
  const isInFields = !isList && current?.review?.held?.kind === "extraction";
  // In a field that has been typed into, Ctrl+Z is the field's own.
  const undoKeys = current && outbox.drafts.has(rowKey(current)) ? ["U"] : ["U", "Ctrl+Z"];
  const undo = undoable.length > 0 && (
    <span class="last-decision">
      <span class="muted small clip" role="status">
        {describe(undoable)}
      </span>
      <KeyButton
        keys={undoKeys}
        hint={isInFields ? (undoKeys[1] ?? "Esc, U") : "U"}
        onPress={() => rows.goTo(outbox.undo()[0])}
      >
        Undo
      </KeyButton>
    </span>
  );
  const back = (
    <KeyButton
      keys={inOrder(["B", "Alt+ArrowUp"], isInFields)}
      disabled={behind.length === 0}
      onPress={() => rows.goTo(behind.at(-1))}
    >
      Back
    </KeyButton>
  );

  return (
    <>
      <div class="page-header">
        <div>
          <nav class="crumbs muted" aria-label="Breadcrumb">
            <a href={linkTo("review")}>Review</a> / {job.kind === "label" ? "Labels" : "Extraction"} · tenant{" "}
            {job.tenant}
          </nav>
          <h1>{job.name}</h1>
        </div>
        <div class="row">
          <strong class="left" role="status">
            {formatCount(left, noun)} left
          </strong>
          <KeyButton
            keys={["L"]}
            hint={isInFields ? "Esc, L" : "L"}
            onPress={() => location.assign(linkToView(isList ? undefined : "list"))}
          >
            {isList ? "One by one" : "As a list"}
          </KeyButton>
        </div>
      </div>
      {!current ? (
        <End rows={rows} noun={noun}>
          {behind.length > 0 && back}
          {undo}
        </End>
      ) : isList ? (
        <RowList rows={rows} onApprove={(runs) => decide(runs, { decision: "approve" })} onOpen={open}>
          {undo}
        </RowList>
      ) : (
        <Row
          key={rowKey(current)}
          run={current}
          onDecide={(verdict) => decide([current], verdict)}
          onClosed={() => rows.close(current)}
        >
          <KeyButton keys={inOrder(["S", "Alt+ArrowDown"], isInFields)} onPress={() => rows.goPast(current)}>
            Skip
          </KeyButton>
          {back}
          {undo}
        </Row>
      )}
      <div class="sending">
        <SendingNotices job={id} current={isList ? undefined : current} onOpen={open} />
      </div>
    </>
  );
}

/** The first key is the one shown, and a letter would be typed into a field. */
const inOrder = (keys: string[], isInFields: boolean) => (isInFields ? keys.toReversed() : keys);

function describe(postings: Posting[]): string {
  const [only] = postings;
  if (!only || postings.length > 1) return `Approved ${formatCount(postings.length, "row")}`;
  const { run, decision, input } = only;
  const held = run.review?.held;
  const what =
    held?.kind === "label" && decision === "approve" ? (input?.label ?? held.data.label) : DECIDED[decision];
  return `${what}: ${titleOf(run)}`;
}

interface RowProps {
  run: Run;
  onDecide(verdict: Verdict): void;
  onClosed(): void;
  children: ComponentChildren;
}

function Row({ run, onDecide, onClosed, children }: RowProps) {
  const { outbox } = useAccess();
  const { review } = run;
  // On leaving, since the next row may then scroll to its first doubtful field.
  useLayoutEffect(() => () => scrollTo(0, 0), []);
  if (!review) return null;
  return (
    <section class="card padded stack" aria-label="Review">
      <p class="muted small">
        {/* An extraction's message would repeat the doubts that stand by its fields. */}
        {review.held?.kind !== "extraction" && review.message} <RunLink id={run.id}>See the run</RunLink>
      </p>
      {review.held ? (
        <HeldView
          run={run}
          problem={outbox.postingOf(run)?.problem}
          isClosed={run.status !== "needs_review"}
          notice={<BarredNotice run={run} />}
          onDecide={onDecide}
        >
          {children}
        </HeldView>
      ) : (
        <>
          <ReviewForm run={run} review={review} onDecided={onClosed} />
          <div class="row divided">{children}</div>
        </>
      )}
    </section>
  );
}

/** What stands in place of a row when there is no next one. */
function End({ rows, noun, children }: { rows: JobRows; noun: string; children: ComponentChildren }) {
  const { behind, hasMore, problem } = rows;
  return (
    <>
      {hasMore ? (
        <Pending problem={problem} />
      ) : behind.length > 0 ? (
        <Empty icon="inbox" title={`That was the last ${noun}`}>
          Still open from before it: {formatCount(behind.length, noun)}.
        </Empty>
      ) : (
        <Empty icon="check" title="Nothing left to review">
          If the job is still running, its next doubtful {noun} will appear here.
        </Empty>
      )}
      <div class="row">
        {behind.length > 0 && (
          <KeyButton keys={["R"]} onPress={() => rows.goTo(behind[0])}>
            Start again
          </KeyButton>
        )}
        {children}
      </div>
    </>
  );
}
