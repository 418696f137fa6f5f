import { speechesOf } from "../../../shared/run/chat.js";
import type { Run } from "../../../shared/run.js";

/** A longer one would push what the run did off the screen. */
const MAX_OPEN_SPEECHES = 8;

/** The caller's conversation, of which the run is one turn. */
export function Conversation({ run }: { run: Run }) {
  const speeches = speechesOf(run.request);
  if (speeches.length === 0) return null;
  return (
    <details open={speeches.length <= MAX_OPEN_SPEECHES}>
      <summary>Conversation</summary>
      <ol class="conversation inset" aria-label="Conversation">
        {speeches.map(({ speaker, text }, index) => (
          <li key={index}>
            <span class="muted">{speaker}</span>
            <p class="prose">{text}</p>
          </li>
        ))}
      </ol>
    </details>
  );
}
