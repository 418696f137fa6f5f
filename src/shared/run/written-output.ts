import type { Run } from "../run.js";
import { asksForWrittenOutput } from "./request.js";
import { type Address, type Call, OUTPUT_TOOL } from "./step.js";

/** Whether a call is the model's writing of the run's output. Only the worker knows if an agent has one. */
export function isOutput({ request, steps }: Run, { step, path }: Address, call: Call): boolean {
  const mayWrite = request.agent !== undefined || asksForWrittenOutput(request);
  return mayWrite && call.tool === OUTPUT_TOOL && !path && !steps[step]?.startedAt;
}
