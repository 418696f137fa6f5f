// Reads back what `errand eval --json` printed. Only what a comparison needs is checked, and so is a stored format.
import { readFile } from "node:fs/promises";
import { z } from "zod";
import { describeIssues, ErrandError, messageOf } from "../../shared/errors.js";
import { decode, guessEncoding, markedEncoding } from "../../shared/text/encoding.js";

/** A report of errand 1.0 has no version, and the same fields. */
export const REPORT_VERSION = 1;

const MEASURED = { call: "calls", document: "an extraction", output: "outputs" };
/** What a case is. */
export type Unit = keyof typeof MEASURED;

const valuesSchema = z.record(z.string(), z.unknown());
const caseSchema = z.object({
  line: z.int(),
  context: z.unknown().optional(),
  error: z.object({ code: z.string(), message: z.string() }).optional(),
});

const callCaseSchema = caseSchema.extend({
  id: z.unknown().optional(),
  query: z.string(),
  tools: z.array(z.string()).optional(),
  label: z.object({ tool: z.string(), input: valuesSchema.optional() }),
  call: z.object({ tool: z.string(), input: valuesSchema, confidence: z.number().optional() }).optional(),
  isRouted: z.boolean(),
  isExact: z.boolean().optional(),
  fields: z.record(z.string(), z.boolean()),
});

const outputCaseSchema = caseSchema.extend({
  input: z.string(),
  variables: z.unknown().optional(),
  label: valuesSchema,
  output: z.unknown().optional(),
  confidence: z.number().optional(),
  fields: z.record(z.string(), z.string()),
});

export type CallCase = z.output<typeof callCaseSchema>;
export type OutputCase = z.output<typeof outputCaseSchema>;
export type ReportedCase = CallCase | OutputCase;

const reportSchema = z.object({
  model: z.string(),
  embedder: z.string().nullable(),
  unit: z.enum(["call", "document", "output"]).default("call"),
});

export interface EarlierReport {
  file: string;
  model: string;
  embedder: string | null;
  cases: ReportedCase[];
}

const ADVICE = "Make one with `errand eval FILE --json > REPORT`";

export function badReport(file: string, problem: string, advice = ADVICE): ErrandError {
  return new ErrandError("invalid_config", `--against ${file} ${problem}. ${advice}.`);
}

export async function readEarlierReport(file: string, unit: Unit): Promise<EarlierReport> {
  const value = Object(await readJson(file));
  const { version = REPORT_VERSION } = value;
  // A calibration has a version too, so that alone does not make a newer report.
  if (!("cases" in value)) throw badReport(file, 'is not a report: it has no "cases"');
  if (version !== REPORT_VERSION) {
    const problem = `has version ${JSON.stringify(version)}, and this errand reads version ${REPORT_VERSION}`;
    throw badReport(file, problem, "Upgrade errand, or make the report again");
  }
  const parse = <Value>(schema: z.ZodType<Value>): Value => {
    const parsed = schema.safeParse(value);
    if (parsed.error) throw badReport(file, `is not a valid report: ${describeIssues(parsed.error)}`);
    return parsed.data;
  };
  const { unit: itsUnit, ...models } = parse(reportSchema);
  if (itsUnit !== unit) {
    const problem = `is a report on ${MEASURED[itsUnit]}, and this command measures ${MEASURED[unit]}`;
    throw badReport(file, problem, "Give a report of the same kind");
  }
  const { cases } = parse(z.object({ cases: z.array(unit === "call" ? callCaseSchema : outputCaseSchema) }));
  return { file, ...models, cases };
}

async function readJson(file: string): Promise<unknown> {
  const bytes = await readFile(file).catch((error) => {
    throw badReport(file, error.code === "ENOENT" ? "does not exist" : `cannot be read: ${messageOf(error)}`);
  });
  // Trimming also drops a byte-order mark.
  const text = decode(bytes, markedEncoding(bytes) ?? guessEncoding(bytes)).trim();
  if (text === "") {
    const why = "A shell empties the file after > before errand starts, so a new report needs another name";
    throw badReport(file, "is empty", `${why}. ${ADVICE}`);
  }
  try {
    return JSON.parse(text);
  } catch (error) {
    throw badReport(file, `is not one report in JSON (${messageOf(error).replace(/\s+/g, " ")})`);
  }
}
