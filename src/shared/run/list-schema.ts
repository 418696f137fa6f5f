import { z } from "zod";

/** Up to this many items, each that is wrong is reported. */
const SHORT = 16;

/**
 * A list from a caller. zod looks at every item before it counts them, and keeps an error for each, which for a long
 * list of wrong items takes seconds and hundreds of megabytes. This one stops at its limit, or at the first such item.
 */
export function listOf<Item extends z.ZodType>(item: Item, { min = 0, max = 0, tooFew = "" } = {}) {
  let list = z.array(item);
  if (min) list = list.min(min, tooFew || undefined);
  if (max) list = list.max(max);
  const shorten = (value: unknown, context: z.RefinementCtx) => {
    if (!Array.isArray(value) || value.length <= SHORT) return value;
    if (max && value.length > max) {
      context.addIssue({
        code: "custom",
        message: `has ${value.length} items, and the limit is ${max}`,
        continue: false,
      });
      return [];
    }
    const wrong = value.findIndex((one) => !item.safeParse(one).success);
    return wrong === -1 ? value : value.slice(0, wrong + 1);
  };
  return z.preprocess(shorten, list) as unknown as z.ZodArray<Item>;
}
