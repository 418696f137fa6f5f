import type { ComponentChildren } from "preact";
import { useState } from "preact/hooks";
import type { Run, RunPage } from "../../../shared/run.js";
import { may } from "../../access/caller.js";
import { type Address, linkTo, withQuery } from "../address.js";
import { ConfirmButton } from "../components/buttons.js";
import { Ago } from "../components/display.js";
import { Notice, ProblemNotice } from "../components/notice.js";
import { Empty, FilterBar, PAGE_SIZE, PageHeader, Pager, Pending } from "../components/page.js";
import { formatCount } from "../format.js";
import { useAccess, useAction, usePoll } from "../hooks.js";
import { titleOf, toolsOf } from "../run/labels.js";
import { RunActions } from "../run/run-actions.js";

export function DeadLettersPage({ query }: Address) {
  const { api, caller } = useAccess();
  const { tool, code, tenant, cursor } = query;
  const filter = Object.fromEntries(Object.entries({ tool, code, tenant }).filter(([, value]) => value));
  const {
    data: page,
    problem,
    refresh,
  } = usePoll<RunPage>(withQuery("v1/dead-letters", { ...filter, cursor, limit: PAGE_SIZE }));
  const action = useAction();
  const [outcome, setOutcome] = useState<ComponentChildren>();

  const conditions = Object.entries(filter)
    .map(([name, value]) => `the ${name} "${value}"`)
    .join(" and ");
  const scope = `Every dead letter${conditions && ` with ${conditions}`}, on every page,`;
  const report = (text: ComponentChildren) => {
    setOutcome(text);
    refresh();
  };
  const actOnAll = (verb: "replay" | "purge", past: string) =>
    action.perform(async () => {
      const { count } = await api.post<{ count: number }>(`v1/dead-letters/${verb}`, filter);
      report(`${past} ${formatCount(count, "dead letter")}.`);
    });
  const reportOne = (what: string, run: Run) =>
    report(
      <>
        {what}: {what === "Purged" ? titleOf(run) : <a href={linkTo(`runs/${run.id}`)}>{titleOf(run)}</a>}
      </>,
    );

  return (
    <>
      <PageHeader
        title="Dead letters"
        description="Runs that failed for good. A replay goes on from the step that failed."
      >
        {may(caller, "administer") && Boolean(page?.items.length) && (
          <>
            <ConfirmButton
              label="Replay all"
              question="Replay these dead letters?"
              onConfirm={() => actOnAll("replay", "Replayed")}
            >
              {scope} goes back in the queue with a new set of attempts. A write that may have taken effect
              goes to review.
            </ConfirmButton>
            <ConfirmButton
              label="Purge all"
              question="Purge these dead letters?"
              isDestructive
              onConfirm={() => actOnAll("purge", "Purged")}
            >
              {scope} is deleted for good.
            </ConfirmButton>
          </>
        )}
      </PageHeader>
      <FilterBar page="dead-letters" filter={filter} />
      {action.problem ? (
        <ProblemNotice problem={action.problem} />
      ) : (
        outcome && <Notice tone="good">{outcome}</Notice>
      )}
      {!page ? (
        <Pending problem={problem} />
      ) : page.items.length > 0 ? (
        <ul class="card letters" aria-label="Dead letters">
          {page.items.map((run) => (
            <DeadLetter key={run.id} run={run}>
              <RunActions run={run} action={action} onDone={(what) => reportOne(what, run)} />
            </DeadLetter>
          ))}
        </ul>
      ) : conditions || cursor ? (
        <Empty icon="archive" title="No dead letter matches">
          A filter takes a whole name. {page.next ? "Older ones may match." : "Clear it to see them all."}
        </Empty>
      ) : (
        <Empty icon="archive" title="No dead letters" command="errand dead list">
          A run that is out of attempts waits here, with its errors, until you replay or purge it.
        </Empty>
      )}
      {page && <Pager page="dead-letters" query={query} next={page.next} />}
    </>
  );
}

function DeadLetter({ run, children }: { run: Run; children: ComponentChildren }) {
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
          {formatCount(run.attempts, "attempt")} · <Ago time={run.finishedAt ?? run.createdAt} />
        </span>
      </div>
      <div class="row">{children}</div>
    </li>
  );
}
