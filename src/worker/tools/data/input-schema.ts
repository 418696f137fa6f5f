import { z } from "zod";
import { OUTPUT_FORMATS } from "./formats.js";
import { stepSchema } from "./step-schema.js";

const MAX_STEPS = 100;

/** Settles what a file leaves open. Each message about a doubtful reading names one of these. */
const readSchema = z.strictObject({
  sheet: z.string().optional(),
  decimal: z.enum([".", ","]).optional(),
  dateOrder: z.enum(["day_first", "month_first"]).optional(),
  encoding: z.string().optional(),
  separator: z
    .string()
    .refine((text) => /^[^"\r\n]$/.test(text), "must be one character, and no quote or line break")
    .optional(),
  headerLine: z.int().min(0).optional(),
  footerRows: z.int().min(0).optional(),
  textColumns: z.array(z.string()).optional(),
  missingValues: z.array(z.string()).optional(),
});

export const recordsSchema = z.array(z.record(z.string(), z.unknown()));

const sourceSchema = z.union(
  [
    z.string().min(1),
    z.object({
      columns: z.array(z.string()),
      rows: z.array(z.array(z.unknown())),
      truncated: z.boolean().optional(),
    }),
    recordsSchema,
  ],
  { error: "expected the name of a file, a table {columns, rows}, or a list of objects" },
);

export const inputSchema = z.strictObject({
  source: sourceSchema,
  steps: z
    .array(stepSchema({ source: sourceSchema, knownColumn: z.string(), read: readSchema }))
    .max(MAX_STEPS),
  output: z.string().min(1).describe("file to write").optional(),
  format: z.enum(OUTPUT_FORMATS).optional(),
  schema: z.record(z.string(), z.unknown()).describe("JSON Schema of a row").optional(),
  read: readSchema.optional(),
});

export type Input = z.output<typeof inputSchema>;
export type Source = Input["source"];
export type InlineData = Exclude<Source, string>;
export type ReadOptions = z.output<typeof readSchema>;
export type Step = Input["steps"][number];
export type StepOf<Operation extends Step["operation"]> = Extract<Step, { operation: Operation }>;
