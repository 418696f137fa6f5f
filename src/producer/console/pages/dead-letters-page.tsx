import type { ComponentChildren } from "preact";
import { useState } from "preact/hooks";
import type { Run } from "../../../shared/run.js";
import { may } from "../../access/caller.js";
import { type Address, linkTo, type Query, withQuery } from "../address.js";
import { Problem } from "../api.js";
import { ConfirmButton } from "../components/buttons.js";
import { Ago } from "../components/display.js";
import { Notice } from "../components/notice.js";
import { Empty, PageHeader } from "../components/page.js";
import { formatCount } from "../format.js";
import { useAccess, useAction } from "../hooks.js";
import { describeFilter, type Filter, useFilter } from "../list/filter.js";
import { FilterBar } from "../list/filter-bar.js";
import { RunList, useRunList } from "../list/run-list.js";
import { tenantOf, titleOf, toolsOf } from "../run/labels.js";
import { RefusalNotice, RunActions } from "../run/run-actions.js";

const BULK_ACTIONS = {
  replay: {
    label: "Replay",
    past: "Replayed",
    consequence:
      "Each goes back in the queue with a new set of attempts. A write that may have taken effect goes to review.",
  },
  purge: {
    label: "Purge",
    past: "Purged",
    consequence: "A purged run can no longer be replayed. Unless a history keeps it, it is gone for good.",
  },
};
type Verb = keyof typeof BULK_ACTIONS;

export function DeadLettersPage({ query }: Address) {
  const { api, caller } = useAccess();
  const filter = useFilter("dead-letters", query, ["status"]);
  const list = useRunList(filter, query);
  const action = useAction();
  const [outcome, setOutcome] = useState<ComponentChildren>();

  const report = (text: ComponentChildren) => {
    setOutcome(text);
    list.refresh();
  };
  const actOnAll = (verb: Verb, counted: Query) =>
    action.perform(async () => {
      const { count } = await api.post<{ count: number }>(`v1/dead-letters/${verb}`, counted);
      report(`${BULK_ACTIONS[verb].past} ${formatCount(count, "dead letter")}.`);
    });
  const reportOne = (what: string, run: Run) =>
    report(
      <>
        {what}: {what === "Purged" ? titleOf(run) : <a href={linkTo(`runs/${run.id}`)}>{titleOf(run)}</a>}
      </>,
    );

  // A click on a button applies what was typed, so the buttons have to stay while the list is read again.
  const hasNone = list.data?.items.length === 0 && Object.keys(query).length === 0;
  const whenNone = (
    <Empty icon="archive" title="No dead letters" command="errand dead list">
      A run that is out of attempts waits here, with its errors, until you replay or purge it.
    </Empty>
  );

  return (
    <>
      <PageHeader
        title="Dead letters"
        description="Runs that failed for good. A replay goes on from the step that failed."
      >
        {may(caller, "administer") && !hasNone && (
          <>
            <BulkButton verb="replay" filter={filter} onConfirm={actOnAll} />
            <BulkButton verb="purge" filter={filter} onConfirm={actOnAll} />
          </>
        )}
      </PageHeader>
      <FilterBar filter={filter} runs={list.data?.items} />
      {action.problem ? <RefusalNotice action={action} /> : outcome && <Notice tone="good">{outcome}</Notice>}
      <RunList
        list={list}
        filter={filter}
        query={query}
        noun="dead letter"
        icon="archive"
        whenNone={whenNone}
      >
        {(runs) => (
          <ul class="card letters" aria-label="Dead letters">
            {runs.map((run) => (
              <DeadLetter key={run.id} run={run}>
                <RunActions run={run} action={action} onDone={(what) => reportOne(what, run)} />
              </DeadLetter>
            ))}
          </ul>
        )}
      </RunList>
    </>
  );
}

interface BulkButtonProps {
  verb: Verb;
  filter: Filter;
  onConfirm(verb: Verb, counted: Query): void;
}

/** Counts what the fields match when it is pressed, and acts on that filter and no other. */
function BulkButton({ verb, filter, onConfirm }: BulkButtonProps) {
  const { api } = useAccess();
  const { label, consequence } = BULK_ACTIONS[verb];
  const [{ typed, count, problem }, setTally] = useState<{ typed: Query; count?: number; problem?: Problem }>(
    { typed: {} },
  );

  const tally = async () => {
    const typed = filter.typed();
    setTally({ typed });
    const answer = await api
      .get<{ count: number }>(withQuery("v1/dead-letters/count", typed))
      .catch((error) => ({ problem: Problem.from(error) }));
    setTally((last) => (last.typed === typed ? { typed, ...answer } : last));
  };

  const conditions = describeFilter(typed);
  const scope = conditions ? `with ${conditions}` : "in all";
  const counted = formatCount(count ?? 0, "dead letter");
  return (
    <ConfirmButton
      label={`${label} all`}
      question={`${label} these dead letters?`}
      answer={count ? `${label} ${counted}` : undefined}
      isDestructive={verb === "purge"}
      isBlocked={!count}
      onAsk={tally}
      onConfirm={() => onConfirm(verb, typed)}
    >
      <strong role="status">
        {problem?.message ??
          (count === undefined ? "Counting…" : `There ${count === 1 ? "is" : "are"} ${counted} ${scope}.`)}
      </strong>{" "}
      {consequence}
    </ConfirmButton>
  );
}

function DeadLetter({ run, children }: { run: Run; children: ComponentChildren }) {
  const seesTenants = useAccess().caller.tenant === undefined;
  return (
    <li>
      <div>
        <a class="clip row-link" href={linkTo(`runs/${run.id}`)}>
          {titleOf(run)}
        </a>
        <p class="clip muted" title={run.error?.message}>
          <code class="bad toned">{run.error?.code}</code> {run.error?.message}
        </p>
      </div>
      <div class="letter-facts muted small">
        <span class="mono">{toolsOf(run)}</span>
        <span>
          {seesTenants && `${tenantOf(run)} · `}
          {formatCount(run.attempts, "attempt")} · <Ago time={run.finishedAt ?? run.createdAt} />
        </span>
      </div>
      <div class="row">{children}</div>
    </li>
  );
}
