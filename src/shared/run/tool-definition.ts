import { z } from "zod";
import { listOf } from "./list-schema.js";
import { NO_TOOL } from "./step.js";

export const toolNameSchema = z
  .string()
  .regex(/^[\w.-]{1,128}$/, "use letters, digits, _, - and ., up to 128 of them")
  .refine((name) => name !== NO_TOOL, `"${NO_TOOL}" is how the model declines`);

export const exampleSchema = z.strictObject({
  query: z.string().min(1),
  input: z.record(z.string(), z.unknown()),
});

export const jsonSchemaSchema = z.record(z.string(), z.unknown(), "must be a JSON Schema, as an object");

export const toolDefinitionSchema = z
  .strictObject({
    name: toolNameSchema,
    description: z.string(),
    parameters: jsonSchemaSchema.describe("The JSON Schema of its input, which is an object"),
    examples: listOf(exampleSchema).optional(),
  })
  .meta({ id: "ToolDefinition" });

/** A tool that a request brings with it, and that the caller carries out. */
export type ToolDefinition = z.infer<typeof toolDefinitionSchema>;
