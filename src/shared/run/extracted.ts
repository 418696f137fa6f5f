import { z } from "zod";
import { verdictStatusSchema } from "./labelled.js";

/** The name of the tool, which alone takes attachments with a direct call. */
export const EXTRACTOR = "extractor";

const evidenceSchema = z.object({
  quote: z.string().describe("A part of that page's text, as it stands there"),
  page: z.int().describe("Counts from 1"),
});

export const extractedSchema = z
  .object({
    status: verdictStatusSchema,
    output: z.record(z.string(), z.unknown()).describe("A field that the document lacks is null"),
    confidence: z.number().nullable().describe("From 0 to 1. Null once a person has reviewed it."),
    evidence: z
      .record(z.string(), evidenceSchema)
      .describe("By field. A value within a list or an object is under its path too, such as items.0.price."),
    doubts: z.record(z.string(), z.string()).optional().describe("By field, why a person should look"),
  })
  .meta({ id: "Extracted" });
/** What an extractor gives for one document. */
export type Extracted = z.infer<typeof extractedSchema>;

/** The start of a document, and the output that a person gave or approved for it. */
export interface ExtractionExample {
  text: string;
  output: Record<string, unknown>;
}
export const MAX_EXTRACTION_EXAMPLES = 20;
export const MAX_EXAMPLE_LENGTH = 400;
