import { ErrandError } from "../../shared/errors.js";
import type { Run } from "../../shared/run.js";
import type { Client } from "../client.js";

/** Long enough for a worker to restart and load its model. */
const WORKER_PATIENCE_MS = 30_000;

export interface EndedTurn {
  run: Run;
  isCut: boolean;
}

/**
 * Resolves once the run is final, and gives `onText` all of the answer so far as it grows. Whatever else ends the
 * wait cancels the run, since nobody is left to read it.
 */
export async function followTurn(
  client: Client,
  { id, request }: Run,
  connected: AbortSignal,
  onText: (text: string) => void,
): Promise<EndedTurn> {
  const unserved = new AbortController();
  const timer = setInterval(async () => {
    const { waiting } = await client.get(id).catch(() => ({ waiting: undefined }));
    if (waiting?.code === "no_worker")
      unserved.abort(new ErrandError("no_worker", waiting.message, { retryable: true }));
  }, WORKER_PATIENCE_MS);

  let [text, isCut] = ["", false];
  try {
    for await (const event of client.stream(id, { signal: AbortSignal.any([connected, unserved.signal]) })) {
      if (event.type === "text") {
        text = text.slice(0, event.offset) + event.text;
        onText(text);
      } else if (event.type === "succeeded") isCut = event.isCut ?? false;
      // An agent's approvals are worth the wait. Nobody expects to review a plain completion.
      else if (event.type === "needs_review" && request.agent === undefined)
        throw new ErrandError(event.reason, event.message);
    }
    return { run: await client.get(id), isCut };
  } catch (error) {
    await client.cancel(id).catch(() => {});
    throw connected.aborted ? new ErrandError("closed", "The API is stopping.", { retryable: true }) : error;
  } finally {
    clearInterval(timer);
  }
}
