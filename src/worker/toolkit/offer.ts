// What a tool's `offer` is built from.
import { isDeepStrictEqual } from "node:util";
import { z } from "zod";
import type { Folder } from "./folder/folder.js";
import type { Offer } from "./tool.js";

const MAX_FILE_NAMES = 500;

interface FileNames {
  files: string[];
  /** The folder has no other file. */
  isComplete: boolean;
}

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

/** Looks at the folder on each call, and builds a new offer only if its names have changed. */
export function liveOffer(folder: Folder, build: (names: FileNames) => Offer): () => Promise<Offer> {
  const offerFor = whileUnchanged(build);
  return async () => {
    const { paths, isCut, hasHidden, unreadable } = await folder.find(MAX_FILE_NAMES);
    return offerFor({ files: paths, isComplete: !isCut && !hasHidden && unreadable.length === 0 });
  };
}
