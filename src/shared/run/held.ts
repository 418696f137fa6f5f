// A result that waits for a person. Its tool has done its work, so a decision gives the step's result at once.
import { z } from "zod";
import { extractedSchema } from "./extracted.js";
import { labelledSchema } from "./labelled.js";

type Input = Record<string, unknown>;

export const heldSchema = z
  .discriminatedUnion("kind", [
    z.object({
      kind: z.literal("label"),
      data: labelledSchema,
      text: z.string(),
      likeliest: z
        .array(z.object({ label: z.string(), confidence: z.number().nullable() }))
        .describe("Up to nine, that of data first"),
    }),
    z.object({
      kind: z.literal("extraction"),
      data: extractedSchema,
      file: z.string(),
      pages: z
        .array(z.object({ page: z.int(), text: z.string() }))
        .describe("Of a very long document, some only"),
    }),
  ])
  .meta({ id: "HeldResult" });
export type Held = z.infer<typeof heldSchema>;

/** The part that a reviewer approves or corrects. */
export function proposalOf(data: Held["data"]): Input {
  return "label" in data ? { label: data.label } : data.output;
}

/** The data once a person has given this for its proposal. A field that is left out stays as it was. */
export function reviewed(data: Held["data"], input: Input): Held["data"] {
  if ("label" in data)
    return {
      ...data,
      label: String(input.label ?? data.label),
      confidence: null,
      status: "reviewed",
      decidedBy: "person",
    };
  const output = { ...data.output, ...input };
  const changed = Object.keys(output).filter(
    (field) => JSON.stringify(output[field]) !== JSON.stringify(data.output[field]),
  );
  const evidence = Object.entries(data.evidence).filter(
    ([path]) => !changed.some((field) => path === field || path.startsWith(`${field}.`)),
  );
  return { status: "reviewed", output, confidence: null, evidence: Object.fromEntries(evidence) };
}
