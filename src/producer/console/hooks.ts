import { createContext } from "preact";
import { useContext, useEffect, useLayoutEffect, useRef, useState } from "preact/hooks";
import type { Caller } from "../access/caller.js";
import { type Api, Problem } from "./api.js";
import type { Outbox } from "./held/outbox.js";

export interface Access {
  api: Api;
  caller: Caller;
  outbox: Outbox;
}

export const AccessContext = createContext<Access | undefined>(undefined);

export function useAccess(): Access {
  const access = useContext(AccessContext);
  if (!access) throw new Error("This component belongs inside an AccessContext.");
  return access;
}

export interface Polled<Data> {
  /** The last answer, which outlasts an outage. */
  data?: Data;
  problem?: Problem;
  refresh(): void;
}

/** For `everyMs`: a path is read until it is answered, and then only on `refresh`. */
export const ONCE = Number.POSITIVE_INFINITY;
const POLL_MS = 3000;

/** Keeps reading a path, one request at a time. Without a path it does nothing. */
export function usePoll<Data>(path: string | undefined, everyMs = POLL_MS): Polled<Data> {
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
      const pauseMs = isStale ? 0 : everyMs === ONCE && problem?.isOutage ? POLL_MS : everyMs;
      if (pauseMs !== ONCE) timer = window.setTimeout(read, Math.max(pauseMs, problem?.retryAfterMs ?? 0));
    };

    refresh.current = read;
    if (everyMs !== ONCE || latest.path !== path || latest.problem) read();
    return () => {
      isOver = true;
      clearTimeout(timer);
    };
  }, [api, path, everyMs, isVisible]);

  return { ...(latest.path === path && latest), refresh: () => refresh.current() };
}

/** A tab that nobody looks at should spend neither a key's rate limit nor the browser's few connections. */
export function useVisible(): boolean {
  const [isVisible, setVisible] = useState(!document.hidden);
  useEffect(() => {
    const update = () => setVisible(!document.hidden);
    document.addEventListener("visibilitychange", update);
    return () => document.removeEventListener("visibilitychange", update);
  }, []);
  return isVisible;
}

export interface Action {
  isBusy: boolean;
  /** Why the last try failed. */
  problem: Problem | undefined;
  /** Does nothing while earlier work is under way, so that a double click acts once. */
  perform(work: () => Promise<unknown>): Promise<void>;
}

export function useAction(): Action {
  const [isBusy, setBusy] = useState(false);
  const [problem, setProblem] = useState<Problem>();
  return {
    isBusy,
    problem,
    async perform(work) {
      if (isBusy) return;
      setBusy(true);
      setProblem(undefined);
      await work().catch((error) => setProblem(Problem.from(error)));
      setBusy(false);
    },
  };
}

/** A ref to put on an element, and that element's width in pixels. */
export function useWidth() {
  const ref = useRef<HTMLDivElement>(null);
  const [width, setWidth] = useState(0);
  useLayoutEffect(() => {
    const observer = new ResizeObserver(([entry]) => setWidth(entry?.contentRect.width ?? 0));
    if (ref.current) observer.observe(ref.current);
    return () => observer.disconnect();
  }, []);
  return [ref, width] as const;
}

/** The outbox, for a component that is drawn again whenever it changes. */
export function useOutbox(): Outbox {
  const { outbox } = useAccess();
  const [, setChanges] = useState(0);
  useLayoutEffect(() => outbox.subscribe(() => setChanges((count) => count + 1)), [outbox]);
  return outbox;
}
