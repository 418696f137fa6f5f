/** The operators of a filter, which are the same for a database and for a data file. */
export const COMPARISONS = [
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
] as const;
