import { useEffect, useLayoutEffect, useRef, useState } from "preact/hooks";
import { DEFAULT_TENANT } from "../../../shared/run/request.js";
import { isFinal, type Run } from "../../../shared/run.js";
import type { Caller } from "../../access/caller.js";
import { linkTo } from "../address.js";
import { Ago, RunLink, StatusBadge } from "../components/display.js";
import { ProblemNotice, Warnings } from "../components/notice.js";
import { Empty, Pending } from "../components/page.js";
import { useAccess, useAction } from "../hooks.js";
import { titleOf } from "../run/labels.js";
import { RunActions } from "../run/run-actions.js";
import { RunProgress } from "../run/run-progress.js";
import { useLiveRun } from "../run/use-live-run.js";
import { needsJournal } from "./reply.js";
import { useConversation } from "./use-conversation.js";

/** A conversation has many finished runs, and they seldom change. */
const FINAL_POLL_MS = 120_000;

/** Where Ask shows a run. It names the tenant only where that is not the caller's own. */
export function linkToAsked({ id, request: { session, tenant } }: Run, caller: Caller): string {
  if (session === undefined) return linkTo(`ask/${id}`);
  return linkTo("ask", {
    session,
    tenant: tenant === (caller.tenant ?? DEFAULT_TENANT) ? undefined : tenant,
  });
}

interface ConversationProps {
  session: string;
  tenant: string | undefined;
  /** Its runs that this page has made, which a list may not have yet. */
  asked: Run[];
  onLatest(run: Run): void;
}

export function Conversation({ session, tenant, asked, onLatest }: ConversationProps) {
  const { runs, isRead, warnings, problem, earlier, forget } = useConversation(session, tenant, asked);
  const [finals, setFinals] = useState<Record<string, boolean>>({});
  // A session's runs take turns, so one stream is enough. A browser has only six connections.
  const current = runs.find(({ id, status }) => !(finals[id] ?? isFinal(status)));
  const latest = runs.at(-1);
  useLayoutEffect(() => latest && onLatest(latest), [latest?.id]);

  // Earlier turns come in above the reader, who stays where they were.
  const fromEnd = useRef<number | undefined>(undefined);
  useLayoutEffect(() => {
    if (fromEnd.current) scrollTo(0, document.documentElement.scrollHeight - fromEnd.current);
    fromEnd.current = undefined;
  }, [runs[0]?.id]);
  const showEarlier = () => {
    fromEnd.current = document.documentElement.scrollHeight - scrollY;
    if (earlier) earlier.read();
  };

  return (
    <>
      <Warnings warnings={warnings} />
      {!isRead && (problem || runs.length === 0) && <Pending problem={problem} />}
      {earlier && (
        <>
          <button type="button" class="button earlier" aria-busy={earlier.isBusy} onClick={showEarlier}>
            Show earlier questions
          </button>
          <ProblemNotice problem={earlier.problem} />
        </>
      )}
      {isRead && runs.length === 0 && !earlier && (
        <Empty icon="ask" title="No questions yet">
          The model reads a session's earlier answers, so a question can build on them.
        </Empty>
      )}
      <div class="turns">
        {runs.map((run) => (
          <Turn
            key={run.id}
            id={run.id}
            listed={run}
            isCurrent={run === current}
            onRead={({ id, status }) => setFinals((known) => ({ ...known, [id]: isFinal(status) }))}
            onGone={() => forget(run.id)}
          />
        ))}
      </div>
    </>
  );
}

/** A question outside any session. One that turns out to be in a session leads on to that. */
export function LoneTurn({ id, onLatest }: { id: string; onLatest(run: Run): void }) {
  const { caller } = useAccess();
  const onRead = (run: Run) =>
    run.request.session === undefined ? onLatest(run) : location.replace(linkToAsked(run, caller));
  return (
    <div class="turns">
      <Turn id={id} isCurrent onRead={onRead} onGone={() => location.assign(linkTo("ask"))} />
    </div>
  );
}

interface TurnProps {
  id: string;
  /** The run as its session's list has it. */
  listed?: Run;
  isCurrent: boolean;
  /** Told of each new status. */
  onRead(run: Run): void;
  onGone(): void;
}

function Turn({ id, listed, isCurrent, onRead, onGone }: TurnProps) {
  const [showsSteps, setShowsSteps] = useState(!listed);
  // Once it is read by itself it stays so, since the list may be older.
  const isLive = useRef(false);
  const [hasActed, setActed] = useState(false);
  isLive.current ||= isCurrent || showsSteps || hasActed || (listed !== undefined && needsJournal(listed));
  const live = useLiveRun(isLive.current ? id : undefined, {
    finalPollMs: FINAL_POLL_MS,
    streamsOnlyIfFinal: !isCurrent,
  });
  const action = useAction();
  const run = live.data ?? listed;
  useEffect(() => run && onRead(run), [run?.status]);
  // A run that was deleted would otherwise hold up the turns behind it.
  useEffect(() => void (listed && live.problem?.code === "not_found" && onGone()), [live.problem]);
  if (!run) return <Pending problem={live.problem} />;

  const refresh = () => {
    setActed(true);
    live.refresh();
  };
  return (
    <section class="turn" aria-label="Answer">
      <h2 class="question prose">{run.request.query ?? titleOf(run)}</h2>
      <div class="card padded stack">
        <RunProgress
          run={run}
          events={live.events}
          draft={live.draft}
          isBrief={!showsSteps}
          onChange={refresh}
        />
        <ProblemNotice problem={action.problem} />
        <div class="row turn-foot">
          <span role="status">
            <StatusBadge status={run.status} />
          </span>
          <span class="muted">
            <Ago time={run.createdAt} />
          </span>
          <button
            type="button"
            class="link"
            aria-expanded={showsSteps}
            onClick={() => setShowsSteps(!showsSteps)}
          >
            {showsSteps ? "Hide steps" : "Show steps"}
          </button>
          <RunLink id={id}>See the run</RunLink>
          <div class="row">
            <RunActions
              run={run}
              action={action}
              onDone={(what) => (what === "Purged" ? onGone() : refresh())}
            />
          </div>
        </div>
      </div>
    </section>
  );
}
