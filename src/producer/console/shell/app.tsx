import { useEffect, useMemo, useRef, useState } from "preact/hooks";
import type { Caller } from "../../access/caller.js";
import { Api, Problem } from "../api.js";
import { Outbox } from "../held/outbox.js";
import { type Access, AccessContext } from "../hooks.js";
import { Frame, OutageBanner } from "./frame.js";
import { type Detour, land } from "./landing.js";
import { type Ending, endingOf, SIGNED_OUT, SignIn } from "./sign-in.js";

const STORED_KEY = "errand.key";
/** Whose drafts the tab holds. */
const STORED_CALLER = "errand.caller";
const RETRY_MS = 2000;

/** Finds out who is calling, and asks for a key whenever the API wants one. */
export function App() {
  // Wrapped, so that signing in again with the same key still starts afresh.
  const [credential, setCredential] = useState({ key: sessionStorage.getItem(STORED_KEY) ?? undefined });
  const [access, setAccess] = useState<Access>();
  const [needsKey, setNeedsKey] = useState<{ ending: Ending | undefined }>();
  const [detour, setDetour] = useState<Detour>();
  const [outage, setOutage] = useState<Problem>();

  const outbox = useMemo(() => new Outbox(), []);
  useEffect(() => outbox.guardPage(), [outbox]);

  // A request with an earlier key may be answered late, and says nothing of the present one.
  const present = useRef<{ api: Api; caller?: Caller } | undefined>(undefined);
  const end = (ending: Ending | undefined) => {
    present.current = undefined;
    sessionStorage.removeItem(STORED_KEY);
    setAccess(undefined);
    setNeedsKey({ ending });
  };
  const forgetDrafts = () => {
    outbox.drafts.clear();
    sessionStorage.clear();
  };
  const signOut = () => {
    forgetDrafts();
    end(SIGNED_OUT);
  };
  const signIn = async (key: string, caller: Caller) => {
    setDetour(await land(new Api(key), caller));
    const owner = JSON.stringify([caller.name, caller.tenant]);
    if (sessionStorage.getItem(STORED_CALLER) !== owner) forgetDrafts();
    sessionStorage.setItem(STORED_CALLER, owner);
    sessionStorage.setItem(STORED_KEY, key);
    setCredential({ key });
    setNeedsKey(undefined);
  };

  const api = useMemo(() => {
    const own: Api = new Api(credential.key, {
      onUnauthorized: () =>
        present.current?.api === own && end(endingOf(credential.key, present.current.caller)),
      onOutage: setOutage,
    });
    present.current = { api: own };
    return own;
  }, [credential]);

  useEffect(() => {
    let timer: number | undefined;
    const identify = () =>
      api.get<Caller>("v1/me").then(
        (caller) => {
          present.current = { api, caller };
          setAccess({ api, caller, outbox });
        },
        (error) => {
          const problem = Problem.from(error);
          if (problem.code === "unauthorized") return;
          setOutage(problem);
          timer = window.setTimeout(identify, Math.max(RETRY_MS, problem.retryAfterMs));
        },
      );
    identify();
    return () => clearTimeout(timer);
  }, [api]);

  if (needsKey) return <SignIn ending={needsKey.ending} onKey={signIn} />;
  if (!access) return <main class="entrance">{outage && <OutageBanner problem={outage} />}</main>;
  return (
    <AccessContext.Provider value={access}>
      <Frame outage={outage} detour={detour} onSignOut={signOut} />
    </AccessContext.Provider>
  );
}
