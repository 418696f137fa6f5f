import { z } from "zod";
import { describeIssues, ErrandError, messageOf } from "../../shared/errors.js";
import { parseRounding } from "../../shared/parse-rounding.js";
import { invalidRequest, type RunRequest } from "../../shared/run/request.js";
import type { Run } from "../../shared/run.js";

/** The type of a run's `output`, as its request's zod schema gives it. */
export type OutputOf<Request> = Request extends { output: infer Schema extends z.ZodType }
  ? z.output<Schema>
  : unknown;

/** What a worker is sent of an `output`. Refinements and transforms stay behind. */
export function toJsonSchema(output: unknown): unknown {
  if (!(output instanceof z.ZodType)) {
    // It would pass for a JSON Schema that admits anything.
    if (typeof Object(output).safeParse === "function") throw invalidRequest('"output" must be of zod 4');
    return output;
  }
  try {
    return { ...z.toJSONSchema(output, { io: "input" }) };
  } catch (error) {
    throw invalidRequest(`"output" must describe JSON: ${messageOf(error)}`);
  }
}

/** The run with its output as the request's zod schema parses it. */
export async function withParsedOutput(run: Run, { output: schema }: RunRequest): Promise<Run> {
  if (run.status !== "succeeded" || !(schema instanceof z.ZodType)) return run;
  if (run.attempts === 0)
    throw new ErrandError("not_found", `Run ${run.id} has no output. ${run.warnings?.[0]}`);
  const { data: output, error } = await parseRounding(schema, run.output);
  if (!error) return { ...run, output };
  throw new ErrandError(
    "invalid_output",
    `The output of run ${run.id} fails a check that only this process has: ${describeIssues(error)}. Make the schema a named agent's output, and the model is told and tries again.`,
  );
}
