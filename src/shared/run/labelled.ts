import { z } from "zod";

/** The name of a `classifier()` that is given no other. */
export const CLASSIFIER = "classifier";

/** `needs_review` is seen where a request has said not to hold doubtful results, and within a review. */
export const verdictStatusSchema = z.enum(["accepted", "needs_review", "reviewed"]);

export const labelledSchema = z
  .object({
    label: z.string(),
    confidence: z
      .number()
      .nullable()
      .describe("From 0 to 1. Null where a person chose, or the model gives no probabilities."),
    status: verdictStatusSchema,
    decidedBy: z.enum(["classifier", "model", "person"]),
    isUnusual: z
      .boolean()
      .optional()
      .describe("Set when the text is further from the examples than nearly all of them are"),
  })
  .meta({ id: "Labelled" });
/** What a classifier gives for one text. */
export type Labelled = z.infer<typeof labelledSchema>;

/** What a classifier knows of itself once it has learned. Its figures are from examples that it did not learn from. */
export interface ClassifierReport {
  labels: string[];
  /** How many examples it has, and how many of those came from reviews. */
  examples: number;
  reviewed: number;
  /** The absolute path of the file from which it takes reviewed rows as further examples. */
  reviewedFile?: string | undefined;
  maxError: number;
  /** Absent when no bound is known. `note` then says why, and what would give one. */
  certified?:
    | {
        heldOut: number;
        accepted: number;
        wrong: number;
        /** The share of wrong ones among those accepted is at most this, at 95% confidence. */
        bound: number;
        usesModel: boolean;
      }
    | undefined;
  note?: string | undefined;
  /** The share of held-out examples that count as unusual. */
  unusualShare?: number | undefined;
  byLabel: { label: string; heldOut: number; right: number }[];
  /** The commonest mistakes first. */
  confusions: { label: string; takenFor: string; count: number }[];
}
