import { readdir } from "node:fs/promises";
import { join } from "node:path";
import { DRAFT_PREFIX } from "./atomic-write.js";

export interface WalkOptions {
  /** The most files to find. */
  limit: number;
  /** The most entries to look at, found or not. */
  maxEntries: number;
  accepts(path: string, isLink: boolean): boolean | Promise<boolean>;
  signal?: AbortSignal | undefined;
}

export interface Walk {
  /** The shallowest first, and otherwise by name. */
  paths: string[];
  /** A limit stopped the walk before its end. */
  isCut: boolean;
  hasHidden: boolean;
  /** Folders that could not be opened. */
  unreadable: string[];
}

/** Finds the files under a folder. It enters neither hidden folders nor symlinks, so it cannot loop. */
export async function walk(
  start: string,
  { limit, maxEntries, accepts, signal }: WalkOptions,
): Promise<Walk> {
  const found: Walk = { paths: [], isCut: false, hasHidden: false, unreadable: [] };
  const folders = [start];
  let seen = 0;
  for (const folder of folders) {
    signal?.throwIfAborted();
    const entries = await readdir(folder, { withFileTypes: true }).catch(() => undefined);
    if (!entries) found.unreadable.push(folder);
    for (const entry of entries?.sort((left, right) => (left.name < right.name ? -1 : 1)) ?? []) {
      if (++seen > maxEntries) return { ...found, isCut: true };
      const path = join(folder, entry.name);
      const isLink = entry.isSymbolicLink();
      if (entry.name.startsWith(".")) {
        found.hasHidden ||= !entry.name.startsWith(DRAFT_PREFIX);
      } else if (entry.isDirectory()) {
        folders.push(path);
      } else if ((entry.isFile() || isLink) && (await accepts(path, isLink))) {
        if (found.paths.length >= limit) return { ...found, isCut: true };
        found.paths.push(path);
      }
    }
  }
  return found;
}
