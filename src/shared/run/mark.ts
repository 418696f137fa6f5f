// What a person says of a finished run. It runs nothing.
import { z } from "zod";
import { toolNameSchema } from "./request.js";

export const verdictSchema = z.enum(["right", "wrong"]);

export const markShape = {
  verdict: verdictSchema,
  call: z
    .strictObject({ tool: toolNameSchema, input: z.record(z.string(), z.unknown()).default({}) })
    .optional()
    .describe(
      'With wrong, the call that would have been right. Its tool is "none" if there was none to make.',
    ),
  comment: z.string().max(4000).optional(),
};

export const markSchema = z
  .strictObject(markShape)
  .refine(({ verdict, call }) => verdict === "wrong" || call === undefined, {
    error: 'only "wrong" takes a call',
  })
  .meta({ id: "Mark" });
export type Mark = z.input<typeof markSchema>;

/** Accuracy is measured on the marks of so many days. */
export const MARKS_KEPT_DAYS = 30;
