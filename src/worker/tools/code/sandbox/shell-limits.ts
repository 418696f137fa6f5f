import type { BashOptions } from "just-bash";

/** just-bash's own counts of work are lifted, so that one limit ends every long run: the process's timeout. */
export const SHELL_LIMITS: NonNullable<BashOptions["executionLimits"]> = {
  maxCommandCount: Infinity,
  maxLoopIterations: Infinity,
  maxAwkIterations: Infinity,
  maxSedIterations: Infinity,
  maxJqIterations: Infinity,
  maxWorkUnits: Infinity,
  maxExecutionTimeMs: Infinity,
  maxPythonTimeoutMs: Infinity,
};
