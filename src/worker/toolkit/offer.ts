import { isDeepStrictEqual } from "node:util";
import { z } from "zod";
import type { Offer } from "./tool.js";

/** Any string, with `examples` as its known values. */
export function knownValues(examples: string[]): z.ZodString {
  return examples.length > 0 ? z.string().meta({ examples }) : z.string();
}

/** Builds an offer anew only when its facts have changed, since the same object keeps its prompt and grammar. */
export function whileUnchanged<Facts, Built = Offer>(
  build: (facts: Facts) => Built,
): (facts: Facts) => Built {
  let last: { facts: Facts; built: Built } | undefined;
  return (facts) => {
    if (!last || !isDeepStrictEqual(last.facts, facts)) last = { facts, built: build(facts) };
    return last.built;
  };
}
