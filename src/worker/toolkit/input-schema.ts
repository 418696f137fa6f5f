import { z } from "zod";

const scalars = [z.string(), z.number(), z.boolean()] as const;

/** A filter's fields beside its column, which are the same for a database and for a data file. */
export const comparisonShape = {
  operator: z.enum([
    "=",
    "!=",
    "<",
    "<=",
    ">",
    ">=",
    "like",
    "not like",
    "in",
    "not in",
    "between",
    "is null",
    "is not null",
  ]),
  value: z
    .union([...scalars, z.null(), z.array(z.union(scalars))], {
      error: "expected text, a number, a boolean or a list of them",
    })
    .optional(),
};
