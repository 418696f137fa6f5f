import type { z } from "zod";
import { describeIssues, ErrandError } from "../../shared/errors.js";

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
