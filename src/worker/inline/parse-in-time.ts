import { createContext, Script } from "node:vm";
import type { z } from "zod";
import { ErrandError, messageOf } from "../../shared/errors.js";

const LIMIT_MS = 1000;
const context = createContext({ work: undefined });
const script = new Script("work()");

/**
 * Checks a value against a schema that a caller wrote, whose patterns may backtrack and whose references may
 * loop without end. `owner` names the schema in the `invalid_schema` that is then thrown.
 */
export function parseInTime(schema: z.ZodType, value: unknown, owner: string): z.ZodSafeParseResult<unknown> {
  context.work = () => schema.safeParse(value);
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
    context.work = undefined;
  }
}
