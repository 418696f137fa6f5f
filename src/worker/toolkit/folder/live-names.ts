import { whileUnchanged } from "../offer.js";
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
  const offerFor = whileUnchanged(build);
  return async () => {
    const { paths, isCut, hasHidden, unreadable } = await folder.find(MAX_NAMES);
    return offerFor({ files: paths, isComplete: !isCut && !hasHidden && unreadable.length === 0 });
  };
}
