import { useEffect, useRef, useState } from "preact/hooks";
import { Problem } from "./api/problem.js";
import { useAccess } from "./hooks/use-access.js";
import { useVisible } from "./hooks/use-visible.js";

export interface Polled<Data> {
  /** The last answer, which outlasts an outage. */
  data?: Data;
  problem?: Problem;
  refresh(): void;
}

/** Keeps reading a path, one request at a time. Without a path it does nothing. */
export function usePoll<Data>(path: string | undefined, everyMs = 3000): Polled<Data> {
  const { api } = useAccess();
  const isVisible = useVisible();
  const [latest, setLatest] = useState<{ path?: string; data?: Data; problem?: Problem }>({});
  const refresh = useRef(() => {});

  useEffect(() => {
    if (!path || !isVisible) return;
    let isOver = false;
    let isReading = false;
    let isStale = false;
    let timer: number | undefined;

    const read = async () => {
      isStale = isReading;
      if (isReading || isOver) return;
      isReading = true;
      clearTimeout(timer);
      const { data, problem } = await api.get<Data>(path).then(
        (data) => ({ data, problem: undefined }),
        (error) => ({ data: undefined, problem: Problem.from(error) }),
      );
      isReading = false;
      if (isOver) return;
      setLatest((last) => ({
        path,
        problem,
        data: problem?.isOutage && last.path === path ? last.data : data,
      }));
      timer = window.setTimeout(read, Math.max(isStale ? 0 : everyMs, problem?.retryAfterMs ?? 0));
    };

    refresh.current = read;
    read();
    return () => {
      isOver = true;
      clearTimeout(timer);
    };
  }, [api, path, everyMs, isVisible]);

  return { ...(latest.path === path && latest), refresh: () => refresh.current() };
}
