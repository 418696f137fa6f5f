import type { EntryOf } from "../../../shared/run/event.js";
import { type Address, keyOf } from "../../../shared/run/step.js";
import { withQuery } from "../address.js";
import { runPath } from "../api.js";
import { FailureNotice, ProblemNotice, Warnings } from "../components/notice.js";
import { useAccess } from "../hooks/use-access.js";
import { useAction } from "../hooks/use-action.js";
import { ValueView } from "./value-view.js";

export function ResultView({ runId, entry }: { runId: string; entry: Omit<EntryOf<"result">, "type"> }) {
  const { error, warnings, data, metadata } = entry.result;
  return (
    <>
      {error && <FailureNotice error={error} tone="bad" />}
      <Warnings warnings={warnings} />
      {data !== undefined && data !== null && <ValueView data={data} />}
      {entry.rest === "stored" && <Download runId={runId} address={entry} />}
      {Object.keys(metadata).length > 0 && (
        <details>
          <summary>Metadata</summary>
          <ValueView data={metadata} />
        </details>
      )}
    </>
  );
}

/** A button, since a link could not carry the API key. */
function Download({ runId, address }: { runId: string; address: Address }) {
  const { api } = useAccess();
  const { isBusy, problem, perform } = useAction();
  const download = () =>
    perform(async () => {
      const response = await api.open(
        withQuery(`${runPath(runId)}/steps/${address.step}/data`, { path: address.path?.join("/") }),
      );
      const link = document.createElement("a");
      link.href = URL.createObjectURL(await response.blob());
      link.download = `${runId}-${keyOf(address).replaceAll("/", "-")}.json`;
      link.click();
      URL.revokeObjectURL(link.href);
    });
  return (
    <div class="parts">
      <div>
        <button type="button" class="link" aria-busy={isBusy} onClick={download}>
          Download all of the data
        </button>
      </div>
      <ProblemNotice problem={problem} />
    </div>
  );
}
