import { hash } from "node:crypto";
import { chmod, lstat, mkdir } from "node:fs/promises";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { ErrandError, messageOf } from "../../../shared/errors.js";
import { defaultCacheDirectory } from "../../model/download.js";
import type { Folder } from "../../toolkit/folder/folder.js";
import { FORMAT } from "./index-file.js";

/**
 * Makes a private directory for a folder's index, outside that folder. Without a `chosen` parent it is in the user's
 * cache, or else among the temporary files.
 */
export async function locateIndex(folder: Folder, chosen: string | undefined): Promise<string> {
  const user = process.getuid?.();
  const name = `errand-index-${hash("sha256", JSON.stringify([folder.root, user, FORMAT])).slice(0, 20)}`;
  const parents = chosen ? [chosen] : [join(dirname(defaultCacheDirectory()), "indexes"), tmpdir()];
  const problems: string[] = [];
  for (const parent of parents) {
    const directory = join(parent, name);
    try {
      // The folder refuses a path that is outside it.
      if (await folder.locate(directory).catch(() => false)) throw new Error("it is inside that folder");
      await mkdir(directory, { recursive: true, mode: 0o700 });
      const stats = await lstat(directory);
      if (!stats.isDirectory() || stats.uid !== (user ?? stats.uid)) throw new Error(`${name} is not yours`);
      await chmod(directory, 0o700);
      return directory;
    } catch (error) {
      problems.push(`${parent} (${messageOf(error)})`);
    }
  }
  const message = `The index of ${folder.root} cannot be kept in ${problems.join(" or ")}. Set indexDirectory, or XDG_CACHE_HOME, to a place outside it that you can write to.`;
  throw new ErrandError("invalid_config", message);
}
