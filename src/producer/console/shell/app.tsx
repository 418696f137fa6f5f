import { useEffect, useMemo, useState } from "preact/hooks";
import type { Caller } from "../../access/caller.js";
import { Problem } from "../api/problem.js";
import { Api } from "../api.js";
import { type Access, AccessContext } from "../hooks/use-access.js";
import { Frame } from "./frame.js";
import { OutageBanner } from "./outage-banner.js";
import { SignIn } from "./sign-in.js";

const STORED_KEY = "errand.key";
const RETRY_MS = 2000;

/** Finds out who is calling, and asks for a key whenever the API wants one. */
export function App() {
  // Wrapped, so that signing in again with the same key still starts afresh.
  const [credential, setCredential] = useState({ key: sessionStorage.getItem(STORED_KEY) ?? undefined });
  const [access, setAccess] = useState<Access>();
  const [needsKey, setNeedsKey] = useState(false);
  const [outage, setOutage] = useState<Problem>();

  const signOut = () => {
    sessionStorage.removeItem(STORED_KEY);
    setAccess(undefined);
    setNeedsKey(true);
  };
  const signIn = (key: string) => {
    sessionStorage.setItem(STORED_KEY, key);
    setCredential({ key });
    setNeedsKey(false);
  };

  const api = useMemo(
    () => new Api(credential.key, { onUnauthorized: signOut, onOutage: setOutage }),
    [credential],
  );

  useEffect(() => {
    let timer: number | undefined;
    const identify = () =>
      api.get<Caller>("v1/me").then(
        (caller) => setAccess({ api, caller }),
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

  if (needsKey) return <SignIn onKey={signIn} />;
  if (!access) return <main class="gate">{outage && <OutageBanner problem={outage} />}</main>;
  return (
    <AccessContext.Provider value={access}>
      <Frame outage={outage} onSignOut={signOut} />
    </AccessContext.Provider>
  );
}
