import { constants } from "node:fs";
import { type FileHandle, lstat, open, readdir, realpath, stat } from "node:fs/promises";
import { basename, dirname, isAbsolute, join, posix, relative, resolve, sep } from "node:path";
import { TEMPORARY_PREFIX, writeAtomically } from "../../../shared/atomic-write.js";
import { ErrandError } from "../../../shared/errors.js";
import { errnoOf, fileError, notAFile, pathError } from "./file-error.js";

const MAX_PATH_LENGTH = 4096;
const ENTRIES_PER_FILE = 20;
const MIN_ENTRIES = 2000;
const MAX_NAMES_COMPARED = 2000;
const MAX_NEAR_NAMES = 5;

export interface FolderEntry {
  /** From the folder, with `/` between its parts. */
  path: string;
  bytes: number;
  modifiedMs: number;
}

/** A `link` is a symlink to anything but a file inside the folder, and `special` is such as a pipe. */
export type SkipReason = "hidden" | "unmatched" | "link" | "special";

interface Search {
  /** A located folder. The root by default. */
  under?: string;
  /** Is given the path from `under`. */
  matches?(path: string): boolean;
  /** Hears of each entry that is passed over. */
  onSkip?(path: string, reason: SkipReason): void;
  signal?: AbortSignal;
}

export interface Listing {
  /** The shallowest first, and otherwise by name. */
  paths: string[];
  /** A limit stopped the search before its end. */
  isCut: boolean;
  hasHidden: boolean;
  /** Folders that could not be opened. */
  unreadable: string[];
}

/** A folder that paths cannot leave, whether by `..` or by a symlink. Its errors are typed. */
export class Folder {
  private constructor(
    /** With no symlink in it. */
    readonly root: string,
  ) {}

  static async open(path: string): Promise<Folder> {
    const refuse = (problem: string) =>
      new ErrandError("invalid_config", `${path} ${problem}: give the path of a folder.`);
    const stats = await stat(path).catch((error: unknown) => {
      throw refuse(errnoOf(error) === "ENOENT" ? "does not exist" : `cannot be opened (${errnoOf(error)})`);
    });
    if (!stats.isDirectory()) throw refuse("is a file");
    return new Folder(await realpath(path));
  }

  /** The real path of something inside the folder, which need not exist. */
  async locate(path: string): Promise<string> {
    if (path.length > MAX_PATH_LENGTH) throw pathError("invalid_input", path, "is too long for a path");
    if (path.includes("\0") || !path.isWellFormed())
      throw pathError("invalid_input", path, "holds a character that no path can");
    const { real, fault } = await resolveLinks(resolve(this.root, path));
    const within = relative(this.root, real);
    // Before the fault, which would tell what exists outside.
    if (within.split(sep)[0] === ".." || isAbsolute(within))
      throw pathError("permission", path, "leads out of the folder. Give a path inside it");
    if (fault === "broken link")
      throw pathError("permission", path, "goes through a symlink that leads nowhere");
    if (fault) throw fileError(fault, path);
    return real;
  }

  /** How a located path is shown. */
  nameOf(realPath: string): string {
    return relative(this.root, realPath).split(sep).join("/");
  }

  /**
   * The names of up to `limit` files, the shallowest first and otherwise by name, and what was passed over.
   * Hidden files and folders are left out. It enters no symlink, so it cannot loop.
   */
  async find(limit: number, { under = this.root, matches, onSkip, signal }: Search = {}): Promise<Listing> {
    const isFileInside = (path: string) =>
      this.locate(path)
        .then(async (real) => (await stat(real)).isFile())
        .catch(() => false);
    const accepts = async (path: string, isLink: boolean) =>
      (matches?.(relative(under, path).split(sep).join("/")) ?? true) && (!isLink || isFileInside(path));

    const maxEntries = Math.max(MIN_ENTRIES, limit * ENTRIES_PER_FILE);
    const found: Listing = { paths: [], isCut: false, hasHidden: false, unreadable: [] };
    const folders = [under];
    let seen = 0;
    for (const folder of folders) {
      signal?.throwIfAborted();
      const entries = await readdir(folder, { withFileTypes: true }).catch(() => undefined);
      if (!entries) found.unreadable.push(this.nameOf(folder));
      for (const entry of entries?.sort((left, right) => (left.name < right.name ? -1 : 1)) ?? []) {
        if (++seen > maxEntries) return { ...found, isCut: true };
        const path = join(folder, entry.name);
        const isLink = entry.isSymbolicLink();
        if (entry.name.startsWith(".")) {
          if (entry.name.startsWith(TEMPORARY_PREFIX)) continue;
          found.hasHidden = true;
          onSkip?.(this.nameOf(path), "hidden");
        } else if (entry.isDirectory()) {
          folders.push(path);
        } else if ((entry.isFile() || isLink) && (await accepts(path, isLink))) {
          if (found.paths.length >= limit) return { ...found, isCut: true };
          found.paths.push(this.nameOf(path));
        } else if (onSkip) {
          const isFile = isLink ? await isFileInside(path) : entry.isFile();
          onSkip(this.nameOf(path), isFile ? "unmatched" : isLink ? "link" : "special");
        }
      }
    }
    return found;
  }

  /** The size and date of each file that `find` gave, unless it has gone since. */
  async describe(paths: string[]): Promise<FolderEntry[]> {
    const entries: FolderEntry[] = [];
    for (const path of paths) {
      const stats = await stat(join(this.root, path)).catch(() => undefined);
      if (stats) entries.push({ path, bytes: stats.size, modifiedMs: stats.mtimeMs });
    }
    return entries;
  }

  /** Lends `use` a regular file, open for reading. The error for a missing one has the nearest names. */
  async read<Value>(path: string, use: (file: FileHandle, bytes: number) => Promise<Value>): Promise<Value> {
    const real = await this.locate(path);
    try {
      const stats = await lstat(real);
      if (!stats.isFile()) throw notAFile(path, stats);
      // The flags hold if a symlink or a pipe has taken the file's place since.
      const file = await open(real, constants.O_RDONLY | constants.O_NOFOLLOW | constants.O_NONBLOCK);
      try {
        return await use(file, (await file.stat()).size);
      } finally {
        await file.close();
      }
    } catch (error) {
      if (errnoOf(error) !== "ENOENT") throw fileError(error, path);
      const near = nearNames(this.nameOf(real), (await this.find(MAX_NAMES_COMPARED)).paths);
      const hint = near.length > 0 ? `The nearest names: ${near.join(", ")}` : "The folder has no files";
      throw pathError("not_found", path, `does not exist. ${hint}`);
    }
  }

  /**
   * Has `fill` write a temporary file beside it, then puts that in place at once, so that a reader or a
   * crash finds all of it or none. Unless `replace` is set, resolves with false if the file exists by then.
   */
  async write(
    path: string,
    replace: boolean,
    fill: (temporaryPath: string) => Promise<void>,
  ): Promise<boolean> {
    const target = await this.locate(path);
    if (target === this.root || path.endsWith("/")) throw notAFile(path, { isDirectory: () => true });
    if (basename(target).startsWith(TEMPORARY_PREFIX))
      throw pathError("invalid_input", path, "is named like an unfinished write. Give another name");
    const existing = await lstat(target).catch(() => undefined);
    if (existing && !existing.isFile()) throw notAFile(path, existing);
    return writeAtomically(target, replace, fill).catch((error: unknown) => {
      throw fileError(error, path);
    });
  }
}

/** Resolves the symlinks of as much of a path as exists. `fault` is why the rest cannot come to exist. */
async function resolveLinks(path: string): Promise<{ real: string; fault?: unknown }> {
  try {
    return { real: await realpath(path) };
  } catch (error) {
    if (dirname(path) === path) return { real: path, fault: error };
    const parent = await resolveLinks(dirname(path));
    const real = join(parent.real, basename(path));
    const isLink = (await lstat(real).catch(() => undefined))?.isSymbolicLink();
    const fault = isLink ? "broken link" : errnoOf(error) === "ENOENT" ? undefined : error;
    return { real, fault: parent.fault ?? fault };
  }
}

/** The few of `paths` that are most like `wanted`, by the pairs of letters that they share. */
export function nearNames(wanted: string, paths: string[]): string[] {
  const whole = pairsOf(wanted);
  const name = pairsOf(posix.basename(wanted));
  return paths
    .map((path) => ({
      path,
      score: likeness(whole, pairsOf(path)) + likeness(name, pairsOf(posix.basename(path))),
    }))
    .sort((left, right) => right.score - left.score)
    .slice(0, MAX_NEAR_NAMES)
    .map(({ path }) => path);
}

function pairsOf(text: string): Set<string> {
  const plain = ` ${text.normalize().toLowerCase()} `;
  return new Set(Array.from({ length: plain.length - 1 }, (_, index) => plain.slice(index, index + 2)));
}

function likeness(one: Set<string>, other: Set<string>): number {
  return [...one].filter((pair) => other.has(pair)).length / (one.size + other.size);
}
