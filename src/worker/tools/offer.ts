import { isDeepStrictEqual } from "node:util";
import { z } from "zod";
import type { Offer } from "./tool.js";

/** Any string, with `examples` as its known values. */
export function knownValues(examples: string[]): z.ZodString {
  return examples.length > 0 ? z.string().meta({ examples }) : z.string();
}

/** Builds an offer anew only when its facts have changed, since the same object keeps its prompt and grammar. */
export function offerWhileUnchanged<Facts>(build: (facts: Facts) => Offer): (facts: Facts) => Offer {
  let last: { facts: Facts; offer: Offer } | undefined;
  return (facts) => {
    if (!last || !isDeepStrictEqual(last.facts, facts)) last = { facts, offer: build(facts) };
    return last.offer;
  };
}
