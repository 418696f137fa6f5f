import { randomUUID } from "node:crypto";
import { chmod, link, lstat, mkdir, open, readdir, realpath, rename, rm, stat } from "node:fs/promises";
import { basename, dirname, isAbsolute, join, relative, resolve, sep } from "node:path";
import { ErrandError } from "../../../shared/errors.js";
import { ToolError } from "../tool-error.js";

export interface FolderEntry {
  /** From the folder, with `/` between its parts. */
  path: string;
  bytes: number;
  modifiedMs: number;
}

const DRAFT_PREFIX = ".errand-draft-";

/** A folder that paths cannot leave, whether by `..` or by a symlink. */
export class Folder {
  private constructor(
    /** With no symlink in it. */
    readonly root: string,
  ) {}

  static async open(path: string): Promise<Folder> {
    const stats = await stat(path).catch(() => undefined);
    if (stats?.isDirectory()) return new Folder(await realpath(path));
    throw new ErrandError(
      "invalid_config",
      `${path} ${stats ? "is a file" : "does not exist"}: give the path of a folder.`,
    );
  }

  /** The real path of something inside the folder, which need not exist. */
  async locate(path: string): Promise<string> {
    if (path.includes("\0")) throw new ToolError("invalid_input", "A path cannot hold a NUL character.");
    const real = await realPathOf(resolve(this.root, path));
    const within = real === undefined ? ".." : relative(this.root, real);
    if (real !== undefined && within.split(sep)[0] !== ".." && !isAbsolute(within)) return real;
    throw new ToolError(
      "permission",
      `${JSON.stringify(path)} leads out of the folder. Give a path inside it.`,
    );
  }

  /** How a located path is shown. */
  nameOf(realPath: string): string {
    return relative(this.root, realPath).split(sep).join("/");
  }

  /** Up to `limit` files, the shallowest first and otherwise by name. Hidden files and folders are left out. */
  async files(limit: number): Promise<FolderEntry[]> {
    const found: FolderEntry[] = [];
    const folders = [this.root];
    for (const folder of folders) {
      const entries = await readdir(folder, { withFileTypes: true }).catch(() => []);
      for (const entry of entries.sort((left, right) => (left.name < right.name ? -1 : 1))) {
        if (found.length >= limit) return found;
        if (entry.name.startsWith(".")) continue;
        const path = join(folder, entry.name);
        if (entry.isDirectory()) {
          if (folders.length < limit) folders.push(path);
          continue;
        }
        const stats = await (entry.isFile()
          ? stat(path)
          : this.locate(path).then((real) => stat(real))
        ).catch(() => undefined);
        if (stats?.isFile())
          found.push({ path: this.nameOf(path), bytes: stats.size, modifiedMs: stats.mtimeMs });
      }
    }
    return found;
  }

  /**
   * Has `fill` write a draft beside the file, then puts it in place at once, so that a reader or a crash
   * finds all of it or none. Unless `replace` is set, resolves with false if the file exists by then.
   */
  async write(path: string, replace: boolean, fill: (draftPath: string) => Promise<void>): Promise<boolean> {
    const target = await this.locate(path);
    if (target === this.root)
      throw new ToolError("invalid_input", "Give the name of a file, not the folder itself.");
    await mkdir(dirname(target), { recursive: true });
    const draft = join(dirname(target), DRAFT_PREFIX + randomUUID());
    try {
      await fill(draft);
      const handle = await open(draft, "r+");
      await handle.sync().finally(() => handle.close());
      const existing = await stat(target).catch(() => undefined);
      if (existing) await chmod(draft, existing.mode);
      await (replace ? rename(draft, target) : link(draft, target));
      return true;
    } catch (error) {
      if (Object(error).code === "EEXIST") return false;
      throw error;
    } finally {
      await rm(draft, { force: true });
    }
  }
}

/** Resolves the symlinks of as much of a path as exists. Undefined for a symlink that leads nowhere. */
async function realPathOf(path: string): Promise<string | undefined> {
  try {
    return await realpath(path);
  } catch {
    const isBrokenLink = await lstat(path).then(
      (stats) => stats.isSymbolicLink(),
      () => false,
    );
    const parent = isBrokenLink || dirname(path) === path ? undefined : await realPathOf(dirname(path));
    return parent && join(parent, basename(path));
  }
}
