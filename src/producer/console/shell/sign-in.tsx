import { useEffect, useState } from "preact/hooks";
import type { Caller } from "../../access/caller.js";
import { Api, Problem } from "../api.js";
import type { Tone } from "../components/display.js";
import { Notice, ProblemNotice } from "../components/notice.js";
import { useAction } from "../hooks.js";

/** Why a key is needed now, where there was none or another before. */
export interface Ending {
  tone: Tone;
  title: string;
  message: string;
}

export const SIGNED_OUT: Ending = {
  tone: "neutral",
  title: "You have signed out",
  message: "This tab has forgotten your key.",
};

/** For a request that the API has refused. It keeps no trace of a revoked key, so it cannot say which it was. */
export function endingOf(key: string | undefined, caller: Caller | undefined): Ending | undefined {
  if (key) {
    return {
      tone: "warn",
      title: caller?.name ? `The key "${caller.name}" no longer works` : "Your key no longer works",
      message: "It was revoked, or Redis has lost it. Sign in with another to go on where you were.",
    };
  }
  return (
    caller && {
      tone: "warn",
      title: "The API now needs a key",
      message: "Someone has made its first key, which ends access without one.",
    }
  );
}

interface SignInProps {
  ending: Ending | undefined;
  onKey(key: string, caller: Caller): Promise<void>;
}

export function SignIn({ ending, onKey }: SignInProps) {
  const [text, setText] = useState("");
  const { isBusy, problem, perform } = useAction();
  useEffect(() => {
    document.title = "Sign in · errand";
  }, []);

  const submit = (event: Event) => {
    event.preventDefault();
    const key = text.trim();
    perform(async () => {
      if (!/^[!-~]+$/.test(key)) throw new Error("That is not a key: a key is ASCII, without spaces.");
      const caller = await new Api(key).get<Caller>("v1/me").catch((error) => {
        if (Problem.from(error).code !== "unauthorized") throw error;
        throw new Error("The API does not know this key. It may be mistyped or revoked.");
      });
      await onKey(key, caller);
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
        {ending && (
          <Notice tone={ending.tone} title={ending.title}>
            {ending.message}
          </Notice>
        )}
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
