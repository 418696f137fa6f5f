import { z } from "zod";
import { describeIssues, ErrandError } from "../../shared/errors.js";

/** A time limit of up to an hour. Several in a row still fit in the day that a whole call may take. */
export const timeoutSchema = z.int().positive().max(3_600_000);

/** A limit on bytes that are read into one string, which holds just under 2 ** 29 characters. */
export const byteLimitSchema = z
  .int()
  .positive()
  .max(2 ** 28);

/** The options of a built-in tool with their defaults, or an `invalid_config` that names `factory`. */
export function parseOptions<Schema extends z.ZodType>(
  factory: string,
  schema: Schema,
  options: unknown,
): z.output<Schema> {
  const parsed = schema.safeParse(options);
  if (parsed.success) return parsed.data;
  throw new ErrandError("invalid_config", `${factory}'s options are wrong: ${describeIssues(parsed.error)}.`);
}
