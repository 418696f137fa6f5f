import { useState } from "preact/hooks";
import { Problem } from "../api/problem.js";
import { Api } from "../api.js";
import { ProblemNotice } from "../components/notice.js";
import { useAction } from "../hooks/use-action.js";

export function SignIn({ onKey }: { onKey(key: string): void }) {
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
    <main class="gate">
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
