// An error that a tool throws from a timer or a listener reaches no caller, and would end the process at once.
import { AsyncLocalStorage } from "node:async_hooks";

export interface Culprit {
  tool: string;
  runId: string;
}

const calls = new AsyncLocalStorage<Culprit & { fail(error: unknown): void }>();

/** Runs a tool's call. If such an error comes from it while it is under way, it fails with that. */
export function tracingStrayErrors(tool: string, runId: string, call: () => unknown): Promise<unknown> {
  return new Promise((resolve, fail) => {
    calls.run({ tool, runId, fail }, async () => call()).then(resolve, fail);
  });
}

/** To be called from a listener for `uncaughtException`. Fails the call that the error came from, and names it. */
export function blame(error: unknown): Culprit | undefined {
  const call = calls.getStore();
  call?.fail(error);
  return call && { tool: call.tool, runId: call.runId };
}
