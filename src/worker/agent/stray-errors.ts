// An error that a tool throws from a timer or a listener reaches no caller, and would end the process at once.
import { AsyncLocalStorage } from "node:async_hooks";

export interface Culprit {
  tool: string;
  runId: string;
}

type Call = Culprit & { fail(error: unknown): void };

const calls = new AsyncLocalStorage<Call>();

/** Runs a tool, so that such an error from it can be put down to this call. */
export function tracingStrayErrors(call: Call, work: () => unknown): Promise<unknown> {
  return calls.run(call, async () => work());
}

/** To be called from a listener for `uncaughtException`. Fails the call that the error came from, and names it. */
export function blame(error: unknown): Culprit | undefined {
  const call = calls.getStore();
  call?.fail(error);
  return call && { tool: call.tool, runId: call.runId };
}
