import { useRef, useState } from "preact/hooks";
import type { ToolInfo, WorkerInfo } from "../../../shared/run/worker-info.js";
import type { Run } from "../../../shared/run.js";
import { may } from "../../access/caller.js";
import { type Address, linkTo } from "../address.js";
import { StatusBadge } from "../components/display.js";
import { Icon } from "../components/icon.js";
import { ProblemNotice } from "../components/notice.js";
import { Empty, PageHeader, Pending } from "../components/page.js";
import { useAccess, useAction, usePoll } from "../hooks.js";
import { titleOf } from "../run/labels.js";
import { RunActions } from "../run/run-actions.js";
import { RunProgress } from "../run/run-progress.js";
import { useLiveRun } from "../run/use-live-run.js";
import { NO_OPTIONS, OptionFields, readOptions, summarizeOptions } from "./ask-options.js";

export function AskPage({ id }: Address) {
  const { api, caller } = useAccess();
  const tools = usePoll<{ items: ToolInfo[] }>("v1/tools", 5000).data?.items;
  const fleet = usePoll<{ items: WorkerInfo[] }>(may(caller, "seeFleet") ? "v1/workers" : undefined, 15_000);
  // A worker that `errand ask` started has a pool of its own id, and takes no other runs.
  const workers = fleet.data?.items.filter((worker) => worker.pool !== worker.id) ?? [];
  const [text, setText] = useState("");
  const [options, setOptions] = useState(NO_OPTIONS);
  const [showsOptions, setShowsOptions] = useState(false);
  const [chosenPool, choosePool] = useState("default");
  const { isBusy, problem, perform } = useAction();
  // A question whose answer was lost may have been stored, so asking it again takes the same key.
  const unanswered = useRef<{ json: string; key: string } | undefined>(undefined);
  const toolPools = tools?.flatMap((tool) => tool.pools) ?? [];
  const pools = [...new Set([...toolPools, ...workers.map((worker) => worker.pool)])].sort();
  const pool = pools.includes(chosenPool) ? chosenPool : pools[0];
  const agents = [
    ...new Set(workers.flatMap((worker) => (worker.pool === pool ? worker.agents : []))),
  ].sort();
  const summary = showsOptions ? "" : summarizeOptions(options);

  const submit = (event: Event) => {
    event.preventDefault();
    if (!text.trim()) return;
    perform(async () => {
      const request = { query: text.trim(), pool, ...readOptions(options) };
      const json = JSON.stringify(request);
      if (unanswered.current?.json !== json) unanswered.current = { json, key: newKey() };
      const run = await api.post<Run>("v1/runs", request, unanswered.current.key);
      unanswered.current = undefined;
      setText((typed) => (typed === text ? "" : typed));
      location.assign(linkTo(`ask/${run.id}`));
    });
  };
  const suggest = (example: string) => {
    setText(example);
    document.getElementById("question")?.focus();
  };

  return (
    <div class="narrow stack">
      <PageHeader title="Ask" description="A worker's model picks a tool, writes its input and runs it." />
      <form class="card composer" onSubmit={submit}>
        <textarea
          id="question"
          aria-label="Question"
          placeholder="Ask in plain language…"
          rows={2}
          value={text}
          onInput={(event) => setText(event.currentTarget.value)}
          onKeyDown={(event) =>
            event.key === "Enter" && !event.shiftKey && !event.isComposing && submit(event)
          }
        />
        {showsOptions && <OptionFields options={options} agents={agents} onChange={setOptions} />}
        <div class="row end">
          <button
            type="button"
            class="button quiet options-toggle"
            aria-expanded={showsOptions}
            onClick={() => setShowsOptions(!showsOptions)}
          >
            <Icon name="sliders" />
            <span class="clip">Options{summary && `: ${summary}`}</span>
          </button>
          <span class="muted small wide-only">
            <kbd>Enter</kbd> asks, <kbd>Shift</kbd> <kbd>Enter</kbd> adds a line
          </span>
          {pools.length > 1 && (
            <label class="filter">
              <span>Pool</span>
              <select value={pool} onInput={(event) => choosePool(event.currentTarget.value)}>
                {pools.map((name) => (
                  <option key={name}>{name}</option>
                ))}
              </select>
            </label>
          )}
          <button type="submit" class="button primary" aria-busy={isBusy}>
            Ask
            <Icon name="arrow" />
          </button>
        </div>
      </form>
      <ProblemNotice problem={problem} />
      {id ? (
        <Answer key={id} id={id} />
      ) : (
        tools && (
          <Suggestions
            tools={tools.filter((tool) => pool && tool.pools.includes(pool))}
            agents={agents}
            onPick={suggest}
          />
        )
      )}
    </div>
  );
}

/** A page that came over plain HTTP has no `randomUUID`. */
function newKey(): string {
  return crypto.getRandomValues(new Uint32Array(4)).join("-");
}

interface SuggestionsProps {
  tools: ToolInfo[];
  agents: string[];
  onPick(example: string): void;
}

function Suggestions({ tools, agents, onPick }: SuggestionsProps) {
  if (tools.length === 0 && agents.length > 0)
    return <p class="muted">Choose an agent under Options: {agents.join(", ")}</p>;
  if (tools.length === 0) {
    return (
      <Empty icon="chip" title="No worker offers a tool" command="errand worker --db FILE">
        A question waits in the queue until one does. Start a worker on a SQLite file, or on your config.
      </Empty>
    );
  }
  const suggestions = tools.flatMap(({ name, examples: [example] }) => (example ? [{ name, example }] : []));
  if (suggestions.length === 0) return <p class="muted">Tools: {tools.map(({ name }) => name).join(", ")}</p>;
  return (
    <>
      <h2 class="eyebrow">Try one of these</h2>
      <div class="suggestions">
        {suggestions.slice(0, 8).map(({ name, example }) => (
          <button key={name} type="button" class="card" onClick={() => onPick(example)}>
            {example}
            <span class="mono muted">{name}</span>
          </button>
        ))}
      </div>
    </>
  );
}

function Answer({ id }: { id: string }) {
  const { data: run, events, draft, problem, refresh } = useLiveRun(id);
  const action = useAction();
  if (!run) return <Pending problem={problem} />;
  return (
    <section class="card padded stack" aria-label="Answer">
      <div class="row spread">
        <h2 class="request">
          <a href={linkTo(`runs/${id}`)}>{titleOf(run)}</a>
        </h2>
        <div class="row">
          <span role="status">
            <StatusBadge status={run.status} />
          </span>
          <RunActions
            run={run}
            action={action}
            onDone={(what) => (what === "Purged" ? location.assign(linkTo("ask")) : refresh())}
          />
        </div>
      </div>
      <ProblemNotice problem={action.problem} />
      <RunProgress run={run} events={events} draft={draft} onChange={refresh} />
    </section>
  );
}
