import { chmod, lstat, mkdir } from "node:fs/promises";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { messageOf } from "../../../shared/errors.js";
import { defaultCacheDirectory } from "../../model/download.js";

/**
 * Makes a directory that only this user can read. Without a `chosen` parent it is in the user's cache, or else among
 * the temporary files. `check` throws to refuse a place.
 */
export async function makePlace(
  name: string,
  chosen?: string,
  check?: (directory: string) => Promise<void>,
): Promise<{ directory: string } | { problems: string }> {
  const user = process.getuid?.();
  const parents = chosen ? [chosen] : [join(dirname(defaultCacheDirectory()), "indexes"), tmpdir()];
  const problems: string[] = [];
  for (const parent of parents) {
    const directory = join(parent, name);
    try {
      await check?.(directory);
      await mkdir(directory, { recursive: true, mode: 0o700 });
      const stats = await lstat(directory);
      if (!stats.isDirectory() || stats.uid !== (user ?? stats.uid)) throw new Error(`${name} is not yours`);
      await chmod(directory, 0o700);
      return { directory };
    } catch (error) {
      problems.push(`${parent} (${messageOf(error)})`);
    }
  }
  return { problems: problems.join(" or ") };
}
