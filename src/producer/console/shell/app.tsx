import { useEffect, useMemo, useState } from "preact/hooks";
import type { Caller } from "../../access/caller.js";
import { Api, Problem } from "../api.js";
import { ProblemNotice } from "../components/notice.js";
import { Outbox } from "../held/outbox.js";
import { type Access, AccessContext, useAction } from "../hooks.js";
import { forgetPlace } from "../review/use-inbox.js";
import { Frame, OutageBanner } from "./frame.js";

const STORED_KEY = "errand.key";
const RETRY_MS = 2000;

/** Finds out who is calling, and asks for a key whenever the API wants one. */
export function App() {
  // Wrapped, so that signing in again with the same key still starts afresh.
  const [credential, setCredential] = useState({ key: sessionStorage.getItem(STORED_KEY) ?? undefined });
  const [access, setAccess] = useState<Access>();
  const [needsKey, setNeedsKey] = useState(false);
  const [outage, setOutage] = useState<Problem>();

  const outbox = useMemo(() => new Outbox(), []);
  useEffect(() => outbox.guardPage(), [outbox]);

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
        (caller) => setAccess({ api, caller, outbox }),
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
  if (!access) return <main class="entrance">{outage && <OutageBanner problem={outage} />}</main>;
  return (
    <AccessContext.Provider value={access}>
      <Frame
        outage={outage}
        onSignOut={() => {
          outbox.drafts.clear();
          forgetPlace();
          signOut();
        }}
      />
    </AccessContext.Provider>
  );
}

function SignIn({ onKey }: { onKey(key: string): void }) {
  const [text, setText] = useState("");
  const { isBusy, problem, perform } = useAction();

  const submit = (event: Event) => {
    event.preventDefault();
    const key = text.trim();
    perform(async () => {
      if (!/^[!-~]+$/.test(key)) throw new Error("That is not a key: a key is ASCII, without spaces.");
      await new Api(key).get("v1/me").catch((error) => {
        if (Problem.from(error).code !== "unauthorized") throw error;
        throw new Error("The API does not know this key. It may be mistyped or revoked.");
      });
      onKey(key);
    });
  };

  return (
    <main class="entrance">
      <form class="card sign-in stack" onSubmit={submit}>
        <img src="console/icon.svg" alt="" width="36" height="36" />
        <div>
          <h1>Sign in to errand</h1>
          <p class="muted">Your key is kept until you close this tab.</p>
        </div>
        <label class="field">
          <span>API key</span>
          <input
            type="password"
            required
            autocomplete="off"
            value={text}
            onInput={(event) => setText(event.currentTarget.value)}
          />
        </label>
        <ProblemNotice problem={problem} />
        <button type="submit" class="button primary" aria-busy={isBusy}>
          Sign in
        </button>
        <p class="muted small">
          An operator makes one with <code>errand keys create</code>.
        </p>
      </form>
    </main>
  );
}
