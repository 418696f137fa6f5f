import { ErrandError } from "../../shared/errors.js";
import { toJson } from "../../shared/json.js";
import type { Review } from "../../shared/run.js";

/** A longer input is checked only as far as its first error. */
const MAX_LENGTH_FOR_ALL_ERRORS = 20_000;

/**
 * Tells a reviewer at once that a corrected input does not fit the tool. The worker checks it again with
 * the tool's own schema, which may hold rules that JSON Schema cannot.
 * A deploy may have changed the tool since the review was opened, so its present schemas count too.
 */
export async function checkCorrection(
  review: Review,
  input: Record<string, unknown>,
  presentSchemas: () => Promise<Review["inputSchema"][]>,
): Promise<void> {
  let problems = await problemsWith(input, review.inputSchema);
  for (const schema of problems.length > 0 ? await presentSchemas() : []) {
    if (problems.length > 0) problems = await problemsWith(input, schema);
  }
  if (problems.length === 0) return;
  throw new ErrandError(
    "invalid_input",
    `The corrected input does not fit ${review.call.tool}, so the review stays open: ${problems.join("; ")}.`,
  );
}

async function problemsWith(input: unknown, schema: Review["inputSchema"]): Promise<string[]> {
  const { Ajv2020 } = await import("ajv/dist/2020.js");
  const allErrors = toJson(input).length < MAX_LENGTH_FOR_ALL_ERRORS;
  const ajv = new Ajv2020({ strict: false, allErrors, validateFormats: false });
  // JSON Schema drops the flags of a regular expression, so a pattern could refuse what the tool accepts.
  ajv.removeKeyword("pattern");
  const validate = ajv.compile(schema);
  return (validate(input) ? [] : (validate.errors ?? []))
    .slice(0, 5)
    .map(({ instancePath, message, params }) => {
      const extra = params.additionalProperty === undefined ? "" : ` ("${params.additionalProperty}")`;
      return `${instancePath.slice(1).replaceAll("/", ".") || "the input"} ${message}${extra}`;
    });
}
