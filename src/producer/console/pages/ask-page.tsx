import { useRef, useState } from "preact/hooks";
import type { ToolInfo, WorkerInfo } from "../../../shared/run/worker-info.js";
import type { Run } from "../../../shared/run.js";
import { may } from "../../access/caller.js";
import { type Address, linkTo } from "../address.js";
import { newIdempotencyKey } from "../api.js";
import { Conversation, LoneTurn, linkToAsked } from "../ask/conversation.js";
import { useFollow } from "../ask/use-follow.js";
import { type Unsent, useUnsent } from "../ask/use-unsent.js";
import { Icon } from "../components/icon.js";
import { ProblemNotice } from "../components/notice.js";
import { Empty, PageHeader } from "../components/page.js";
import { useAccess, useAction, usePoll } from "../hooks.js";
import { OptionFields, optionsOf, readOptions, summarizeOptions } from "./ask-options.js";

/** The address holds the session, or else the run, so that a reload, Back and a link all lead to the same place. */
export function AskPage({ id, query }: Address) {
  const session = (!id && query.session) || undefined;
  const tenant = (session && query.tenant) || undefined;
  const here = linkTo(id ? `ask/${id}` : "ask", { session, tenant });
  const { api, caller } = useAccess();
  const tools = usePoll<{ items: ToolInfo[] }>("v1/tools", 5000).data?.items;
  const fleet = usePoll<{ items: WorkerInfo[] }>(may(caller, "seeFleet") ? "v1/workers" : undefined, 15_000);
  // A worker that `errand ask` started has a pool of its own id, and takes no other runs.
  const workers = fleet.data?.items.filter((worker) => worker.pool !== worker.id) ?? [];
  const [asked, setAsked] = useState<Run[]>([]);
  const [latest, setLatest] = useState<{ here: string; run: Run }>();
  const onLatest = (run: Run) => setLatest({ here, run });
  // The next question is asked as the last one was.
  const before = latest?.here === here ? latest.run.request : undefined;
  const { unsent, change, keepAt } = useUnsent(here);
  const {
    text,
    options = optionsOf(before ?? { session }),
    pool: chosenPool = before?.pool ?? "default",
  } = unsent;
  const edit = (part: Partial<Unsent>) => change((last) => ({ ...last, ...part }));
  const hasTurns = Boolean(id ?? session);
  const { ref, isBehind, follow } = useFollow(hasTurns ? here : undefined);
  const [showsOptions, setShowsOptions] = useState(false);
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
    const askedAt = location.hash;
    perform(async () => {
      const request = { query: text.trim(), pool, tenant, ...readOptions(options) };
      const json = JSON.stringify(request);
      if (unanswered.current?.json !== json) unanswered.current = { json, key: newIdempotencyKey() };
      const run = await api.post<Run>("v1/runs", request, unanswered.current.key);
      unanswered.current = undefined;
      setAsked((runs) => [...runs, run]);
      const there = linkToAsked(run, caller);
      change((last) => {
        const next = { options, pool, ...last, text: last.text === text ? "" : last.text };
        keepAt(there, next);
        return there === here ? next : { text: "" };
      });
      setShowsOptions(false);
      // Whoever has gone to another page meanwhile is not called back.
      if (location.hash === askedAt) location.assign(there);
      if (there === here) follow();
    });
  };
  const startSession = () => {
    const name = `console-${crypto.getRandomValues(new Uint32Array(2)).reduce((all, part) => all + part.toString(36), "")}`;
    const there = linkTo("ask", { session: name, tenant });
    keepAt(there, { text, options: { ...options, session: name }, pool });
    location.assign(there);
    document.getElementById("question")?.focus();
  };
  const suggest = (example: string) => {
    edit({ text: example });
    document.getElementById("question")?.focus();
  };

  return (
    <div ref={ref} class="narrow stack">
      <PageHeader title="Ask" description={describePlace(session, tenant)}>
        <button type="button" class="button" onClick={startSession}>
          <Icon name="ask" />
          New session
        </button>
      </PageHeader>
      {id && <LoneTurn key={id} id={id} onLatest={onLatest} />}
      {session && (
        <Conversation
          key={here}
          session={session}
          tenant={tenant}
          asked={asked.filter((run) => linkToAsked(run, caller) === here)}
          onLatest={onLatest}
        />
      )}
      <div key="composer" class={hasTurns ? "parts dock" : "parts"}>
        {isBehind && (
          <button type="button" class="button to-latest" onClick={follow}>
            <Icon name="down" />
            Go to the latest
          </button>
        )}
        <form class="card composer" onSubmit={submit}>
          <textarea
            id="question"
            aria-label="Question"
            placeholder="Ask in plain language…"
            rows={hasTurns ? 1 : 2}
            value={text}
            onInput={(event) => edit({ text: event.currentTarget.value })}
            onKeyDown={(event) =>
              event.key === "Enter" && !event.shiftKey && !event.isComposing && submit(event)
            }
          />
          {showsOptions && (
            <OptionFields options={options} agents={agents} onChange={(options) => edit({ options })} />
          )}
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
                <select value={pool} onInput={(event) => edit({ pool: event.currentTarget.value })}>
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
      </div>
      {!hasTurns && tools && (
        <Suggestions
          tools={tools.filter((tool) => pool && tool.pools.includes(pool))}
          agents={agents}
          onPick={suggest}
        />
      )}
    </div>
  );
}

function describePlace(session: string | undefined, tenant: string | undefined): string {
  if (!session) return "A worker's model picks a tool, writes its input and runs it.";
  return `Session ${session}${tenant ? `, of the tenant ${tenant}` : ""}`;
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
