import { stepAt } from "../../../shared/run/step-view.js";
import type { Review, Run } from "../../../shared/run.js";
import { Notice } from "../components/notice.js";
import { ValueView } from "../run/value-view.js";

/** What the model wrote before the output under review, and why each was refused. */
export function EarlierTries({ run, review }: { run: Run; review: Review }) {
  const tries = stepAt(run, review)?.repairs ?? [];
  if (tries.length === 0) return null;
  return (
    <details class="divided" open>
      <summary>Earlier tries</summary>
      <ol class="tries" aria-label="Earlier tries">
        {tries.map(({ call, error }, index) => (
          <li key={index}>
            <span class="step-tag">try {index + 1}</span>
            <div class="parts">
              <ValueView data={call.input} />
              <Notice tone="warn" isQuiet>
                {error.message}
              </Notice>
            </div>
          </li>
        ))}
      </ol>
    </details>
  );
}
