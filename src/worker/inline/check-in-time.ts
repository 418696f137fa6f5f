import { createContext, Script } from "node:vm";
import { ErrandError, messageOf } from "../../shared/errors.js";

const LIMIT_MS = 1000;
const context = createContext({ check: undefined });
const script = new Script("check()");

/**
 * Runs a check against a schema that a caller wrote, whose patterns may backtrack and whose references may loop
 * without end. `owner` names the schema in the `invalid_schema` that is then thrown.
 */
export function checkInTime<Verdict>(owner: string, check: () => Verdict): Verdict {
  context.check = check;
  try {
    // Only a script's timeout can interrupt a regular expression.
    return script.runInContext(context, { timeout: LIMIT_MS });
  } catch (cause) {
    const isSlow = Object(cause).code === "ERR_SCRIPT_EXECUTION_TIMEOUT";
    const reason = isSlow ? `it took over ${LIMIT_MS} ms` : messageOf(cause);
    throw new ErrandError(
      "invalid_schema",
      `The schema of ${owner} cannot check a value (${reason}): simplify its patterns and references.`,
      { cause },
    );
  } finally {
    context.check = undefined;
  }
}
