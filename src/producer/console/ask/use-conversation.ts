import { useRef, useState } from "preact/hooks";
import { DEFAULT_TENANT } from "../../../shared/run/request.js";
import type { Run, RunPage } from "../../../shared/run.js";
import { withQuery } from "../address.js";
import { useAccess, useAction, usePoll } from "../hooks.js";

const TURNS_AT_ONCE = "20";
/** Seldom, since without a history the API may read every run to find a session's. */
const POLL_MS = 30_000;

/** The runs of a session, oldest first. The component that uses it must be keyed by the session and the tenant. */
export function useConversation(session: string, tenant: string | undefined, asked: Run[]) {
  const { api, caller } = useAccess();
  // Unless it names one, a key that sees every tenant would get each one's session of this name.
  const filter = { session, tenant: tenant ?? caller.tenant ?? DEFAULT_TENANT, limit: TURNS_AT_ONCE };
  const newest = usePoll<RunPage>(withQuery("v1/runs", filter), POLL_MS);
  const [older, setOlder] = useState<RunPage>();
  const [purged, setPurged] = useState<string[]>([]);
  const action = useAction();

  // A turn stays when newer ones push it off the first page. Those of one millisecond keep the order of the list.
  const known = useRef<Run[]>([]);
  const oldestFirst = (page: RunPage | undefined) => page?.items.toReversed() ?? [];
  const listed = [...oldestFirst(older), ...known.current, ...oldestFirst(newest.data)];
  const byId = new Map(listed.map((run) => [run.id, run]));
  known.current = [...byId.values(), ...asked.filter(({ id }) => !byId.has(id))];
  const { next } = older ?? newest.data ?? {};

  return {
    runs: known.current
      .filter(({ id }) => !purged.includes(id))
      .sort((left, right) => left.createdAt.localeCompare(right.createdAt)),
    isRead: newest.data !== undefined,
    warnings: newest.data?.warnings ?? [],
    problem: newest.problem,
    earlier: next && {
      ...action,
      read: () =>
        action.perform(async () =>
          setOlder(await api.get(withQuery("v1/runs", { ...filter, cursor: next }))),
        ),
    },
    forget: (id: string) => setPurged((ids) => [...ids, id]),
  };
}
