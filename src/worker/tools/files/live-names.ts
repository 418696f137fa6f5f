import { isDeepStrictEqual } from "node:util";
import { z } from "zod";
import type { Offer } from "../tool.js";
import type { Folder } from "./folder.js";

const MAX_NAMES = 500;

export interface LiveNames {
  files: string[];
  /** The folder has no other file. */
  isComplete: boolean;
}

/** Looks at the folder on each call, and builds a new offer only if its names have changed. */
export function liveOffer(folder: Folder, build: (names: LiveNames) => Offer): () => Promise<Offer> {
  let last: { names: LiveNames; offer: Offer } | undefined;
  return async () => {
    const { paths, isCut, hasHidden, unreadable } = await folder.find(MAX_NAMES);
    const names = { files: paths, isComplete: !isCut && !hasHidden && unreadable.length === 0 };
    if (!last || !isDeepStrictEqual(last.names, names)) last = { names, offer: build(names) };
    return last.offer;
  };
}

/** Any string, with `examples` as its known values. */
export function knownValues(examples: string[]): z.ZodString {
  return examples.length > 0 ? z.string().meta({ examples }) : z.string();
}
