import { z } from "zod";

export const tableSchema = z.object({
  columns: z.array(z.string()),
  rows: z.array(z.array(z.unknown())),
  truncated: z.boolean(),
});

/** What tools that return rows return. Integers past 2^53 are decimal strings. */
export type Table = z.infer<typeof tableSchema>;
