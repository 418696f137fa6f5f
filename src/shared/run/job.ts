import { z } from "zod";

export const jobSchema = z
  .object({
    id: z.string(),
    kind: z.enum(["label", "extract"]),
    name: z.string().describe("That of its output file"),
    tenant: z.string(),
    createdAt: z.string(),
    needsReview: z.int().describe("How many of its rows wait for a person"),
  })
  .meta({ id: "Job" });

/** A table that is labelled, or a folder that is extracted from. */
export type Job = z.infer<typeof jobSchema>;

/** With where its output is, so that a process on that machine can bring it up to date. */
export interface PlacedJob extends Job {
  host: string;
  path: string;
}
