import { useEffect, useState } from "preact/hooks";
import type { Run } from "../../../shared/run.js";
import { readEvents } from "../api/event-stream.js";
import { Problem } from "../api/problem.js";
import { runPath } from "../api.js";
import { useAccess } from "../hooks/use-access.js";
import { useVisible } from "../hooks/use-visible.js";
import { type Polled, usePoll } from "../hooks.js";
import { advance, type LiveState, NOTHING_YET } from "./live-state.js";

const RECONNECT_MS = 1000;

export type LiveRun = Polled<Run> & Pick<LiveState, "events" | "draft">;

/** A run, its events and its draft as they happen. The component that uses it must be keyed by the run's id. */
export function useLiveRun(id: string): LiveRun {
  const { api } = useAccess();
  const isVisible = useVisible();
  // No event tells of a worker that arrives, nor of a replay once the stream has ended.
  const run = usePoll<Run>(runPath(id), 4000);
  const [{ events, draft }, setLive] = useState(NOTHING_YET);
  const exists = run.data !== undefined;

  useEffect(() => {
    if (!isVisible || !exists) return;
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
  }, [api, id, isVisible, exists, run.data?.finishedAt]);

  return { ...run, events, draft };
}
