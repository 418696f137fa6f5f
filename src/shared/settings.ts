import type { z } from "zod";
import { describeIssues, ErrandError } from "./errors.js";

/** Fills in the defaults of a set of options, or throws `invalid_config`. */
export function parseSettings<Schema extends z.ZodType>(schema: Schema, options: unknown): z.output<Schema> {
  const parsed = schema.safeParse(options);
  if (parsed.success) return parsed.data;
  throw new ErrandError("invalid_config", `A setting is not valid: ${describeIssues(parsed.error)}.`);
}
