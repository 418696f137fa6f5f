import { useEffect, useState } from "preact/hooks";
import type { Draft, RunEvent, StreamEvent } from "../../../shared/run/event.js";
import type { Run } from "../../../shared/run.js";
import { Problem, runPath } from "../api.js";
import { type Polled, useAccess, usePoll, useVisible } from "../hooks.js";

const RECONNECT_MS = 1000;
const POLL_MS = 4000;

type LiveRun = Polled<Run> & Pick<LiveState, "events" | "draft">;

/** What a run's stream has told so far. */
interface LiveState {
  events: RunEvent[];
  /** What the model has written since the last event. */
  draft?: Draft | undefined;
  /** It outlasts the draft, because a retry that writes the same words is sent only what follows them. */
  text: string;
}

const NOTHING_YET: LiveState = { events: [], text: "" };

interface LiveOptions {
  /** How often a run that is final is read again. */
  finalPollMs?: number;
  /** The stream of a run that is not final holds a connection for as long. */
  streamsOnlyIfFinal?: boolean;
}

/**
 * A run, its events and its draft as they happen. Without an id it does nothing. The component that uses it must be
 * keyed by the run's id.
 */
export function useLiveRun(
  id: string | undefined,
  { finalPollMs = POLL_MS, streamsOnlyIfFinal = false }: LiveOptions = {},
): LiveRun {
  const { api } = useAccess();
  const isVisible = useVisible();
  const [pollMs, setPollMs] = useState(POLL_MS);
  // No event tells of a worker that arrives, nor of a replay or a mark once the stream has ended.
  const run = usePoll<Run>(id && runPath(id), pollMs);
  const [{ events, draft }, setLive] = useState(NOTHING_YET);
  const { finishedAt, mark } = run.data ?? {};
  const isStreamed = run.data !== undefined && (finishedAt !== undefined || !streamsOnlyIfFinal);
  useEffect(() => setPollMs(finishedAt ? finalPollMs : POLL_MS), [finishedAt, finalPollMs]);

  useEffect(() => {
    if (!id || !isVisible || !isStreamed) return;
    const connection = new AbortController();
    const { signal } = connection;
    let after = events.at(-1)?.id ?? 0;

    const follow = async () => {
      while (!signal.aborted) {
        let pauseMs = RECONNECT_MS;
        try {
          const response = await api.open(`${runPath(id)}/events?after=${after}`, { signal });
          if (response.status === 204) return;
          for await (const batch of readEvents(response)) {
            setLive((known) => batch.reduce(advance, known));
            // A draft changes nothing of the run itself.
            const last = batch.findLast((item) => "id" in item);
            if (!last) continue;
            after = last.id;
            run.refresh();
          }
        } catch (error) {
          pauseMs = Math.max(pauseMs, Problem.from(error).retryAfterMs);
        }
        await new Promise((resolve) => setTimeout(resolve, pauseMs));
      }
    };

    follow();
    return () => connection.abort();
  }, [api, id, isVisible, isStreamed, finishedAt, mark?.markedAt]);

  return { ...run, events, draft };
}

function advance(state: LiveState, item: StreamEvent): LiveState {
  if (item.type === "partial") return { ...state, draft: item };
  if (item.type === "text") {
    const text = state.text.slice(0, item.offset) + item.text;
    return { ...state, text, draft: { type: "text", text } };
  }
  if (item.id <= (state.events.at(-1)?.id ?? 0)) return state;
  return { ...state, events: [...state.events, item], draft: undefined };
}

/** The events of a response, as many at a time as have arrived. An EventSource could not send a key. */
async function* readEvents({ body }: Response): AsyncGenerator<StreamEvent[]> {
  if (!body) return;
  const reader = body.pipeThrough(new TextDecoderStream()).getReader();
  let unfinished = "";
  for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) {
    const lines = (unfinished + chunk.value).split("\n");
    unfinished = lines.pop() ?? "";
    const data = lines.filter((line) => line.startsWith("data: "));
    if (data.length > 0) yield data.map((line) => JSON.parse(line.slice("data: ".length)));
  }
}
