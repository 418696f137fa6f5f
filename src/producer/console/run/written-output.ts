import { asksForWrittenOutput } from "../../../shared/request.js";
import type { Run } from "../../../shared/run.js";
import { type Address, type Call, OUTPUT_TOOL } from "../../../shared/step.js";

/** Whether a call is the model's writing of the run's output. Only the worker knows if an agent has one. */
export function isOutput({ request, steps }: Run, { step, path }: Address, call: Call): boolean {
  const mayWrite = request.agent !== undefined || asksForWrittenOutput(request);
  return mayWrite && call.tool === OUTPUT_TOOL && !path && !steps[step]?.startedAt;
}
