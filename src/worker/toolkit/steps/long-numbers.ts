// How a run remembers which of a peer's decimal strings were numbers, until they go on to the next peer.
import type { z } from "zod";
import { marked, placesOf, placesSchema, unmarked } from "../../../shared/exact-json.js";
import type { Result } from "../../../shared/run/step.js";
import type { ToolContext } from "../tool.js";

/** Metadata that is too large is dropped as a whole. */
const MAX_PLACES_LENGTH = 8192;

const takers = new WeakSet<z.ZodType>();

/** Says of a tool's input schema that references may give it marked numbers. Any other tool gets decimal strings. */
export function takingMarkedNumbers<Schema extends z.ZodType>(schema: Schema): Schema {
  takers.add(schema);
  return schema;
}

export function takesMarkedNumbers(schema: z.ZodType | undefined): boolean {
  return schema !== undefined && takers.has(schema);
}

/** A tool's data as the journal holds it. Where its marked numbers were goes into the metadata. */
export function noteLongNumbers<Data>(
  data: Data,
  { annotate, warn }: Pick<ToolContext, "annotate" | "warn">,
): Data {
  const longNumbers = placesOf(data);
  if (!longNumbers) return data;
  if (JSON.stringify(longNumbers).length <= MAX_PLACES_LENGTH) annotate({ longNumbers });
  else
    warn(
      "The result mixes long numbers and strings of digits in too many places to tell them apart later, so a reference gives each as a string unless a schema asks for a number. Ask for less.",
    );
  return unmarked(data);
}

/** The reverse, for all of the data of that result. */
export function withLongNumbers(data: unknown, result: Result | undefined): unknown {
  return marked(data, placesSchema.safeParse(result?.metadata.longNumbers).data);
}
