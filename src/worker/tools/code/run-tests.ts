import type { ProcessPool } from "../../toolkit/process/process-pool.js";
import type { ToolContext } from "../../toolkit/tool.js";
import { ToolError } from "../../toolkit/tool-error.js";
import type { DryRun } from "./code-form.js";
import type { Input } from "./input-schema.js";
import { describeFailures, type Failure, judgeTest, showCall, type TestResult } from "./judge.js";
import type { Progress, Request } from "./protocol.js";

export type Sandboxes = ProcessPool<Request, void, Progress>;
export type TestedCode = Omit<Input, "tests"> & { tests: TestResult[] };

/** Resolves only if every test passed. Otherwise the results so far are in the metadata, as `tests`. */
export async function runTests(
  input: Input,
  sandboxes: Sandboxes,
  timeoutMs: number,
  context: Pick<ToolContext, "signal" | "annotate" | "warn">,
): Promise<TestedCode> {
  const { language, code, dependencies = [], tests } = input;
  const results: TestResult[] = [];
  const failures: Failure[] = [];
  const judge = (outcome: Progress) => {
    const test = tests[results.length];
    if (outcome === "started" || !test) return;
    const result = judgeTest(test, outcome);
    results.push(result);
    if (!result.passed) failures.push({ test, outcome });
  };

  try {
    const calls = tests.map(({ call }) => call);
    await sandboxes.run({ language, code, dependencies, calls }, timeoutMs, context.signal, judge);
    if (results.length < tests.length)
      throw new ToolError("invalid_input", "The code ended the tests early.");
  } catch (error) {
    context.annotate({ tests: results });
    const test = tests[results.length];
    if (!test || !isLimit(error)) throw error;
    const message = `${error.message} The test under way was ${showCall(test)}`;
    throw new ToolError(error.code, message, { retryable: false });
  }
  if (failures.length > 0) {
    context.annotate({ tests: results });
    throw new ToolError("invalid_input", describeFailures(failures, tests.length, code));
  }
  if (tests.length === 0) context.warn("There are no tests, so the code was parsed and nothing was run.");
  return { ...input, tests: results };
}

/** Runs the tests of code that a model has just written, before it counts as the call. */
export function dryRunIn(sandboxes: Sandboxes, timeoutMs: number): DryRun {
  return async (input, signal) => {
    const noted = { tests: [] as TestResult[] };
    try {
      await runTests(input, sandboxes, timeoutMs, {
        signal,
        annotate: (more) => void Object.assign(noted, more),
        warn() {},
      });
      return undefined;
    } catch (error) {
      signal.throwIfAborted();
      return error instanceof ToolError && !error.retryable
        ? { message: error.message, results: noted.tests }
        : undefined;
    }
  };
}

function isLimit(error: unknown): error is ToolError {
  return (
    error instanceof ToolError && (error.code === "timeout" || error.message.includes("(maxMemoryBytes)"))
  );
}
