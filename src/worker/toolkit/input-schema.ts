// Pieces that the input schemas of several built-in tools share.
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

/** Has a refusal of a step or a request begin with its form, since "unknown field" alone does not say what to write. */
export function withForm<Schema extends z.ZodObject>(what: string, schema: Schema): Schema {
  return schema.superRefine(
    (input, { issues }) => {
      issues.unshift({ code: "custom", input, message: `${what} is ${formOf(schema)}` });
    },
    {
      when: ({ issues }) =>
        issues.some(({ code }) => code === "unrecognized_keys" || code === "invalid_type"),
    },
  );
}

/** Such as `{column, orderBy: [{column, direction?}]}`. Nothing for a plain value. */
function formOf(schema: z.core.$ZodType): string | undefined {
  if (schema instanceof z.ZodOptional) return formOf(schema.unwrap());
  if (schema instanceof z.ZodArray) return `[${formOf(schema.element) ?? "..."}]`;
  if (!(schema instanceof z.ZodObject)) return undefined;
  const fields = Object.entries<z.ZodType>(schema.shape).map(([name, field]) => {
    const mark = field instanceof z.ZodOptional || field instanceof z.ZodDefault ? "?" : "";
    const form = formOf(field);
    return form ? `${name}${mark}: ${form}` : name + mark;
  });
  return `{${fields.join(", ")}}`;
}
