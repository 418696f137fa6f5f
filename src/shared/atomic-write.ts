import { randomUUID } from "node:crypto";
import type { Stats } from "node:fs";
import { link, lstat, mkdir, open, readdir, rename, rm, writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";

export const TEMPORARY_PREFIX = ".errand-draft-";
const ABANDONED_AFTER_MS = 3_600_000;
const NO_HARD_LINKS = ["EPERM", "ENOTSUP", "ENOSYS", "EMLINK"];

const ignore = () => {};

/** Unless `replace` is set, resolves with false if `target` exists by the time the temporary file is full. */
export async function writeAtomically(
  target: string,
  replace: boolean,
  fill: (temporaryPath: string) => Promise<void>,
): Promise<boolean> {
  const directory = dirname(target);
  await mkdir(directory, { recursive: true });
  await removeAbandonedFiles(directory).catch(ignore);
  const temporary = join(directory, TEMPORARY_PREFIX + randomUUID());
  try {
    await fill(temporary);
    await finish(temporary, await lstat(target).catch(() => undefined));
    await (replace ? rename(temporary, target) : placeIfAbsent(temporary, target));
  } catch (error) {
    if (!replace && (error as NodeJS.ErrnoException).code === "EEXIST") return false;
    throw error;
  } finally {
    await rm(temporary, { force: true }).catch(ignore);
  }
  // The new name outlasts a power cut only once its folder is synced, which not every system can do.
  await open(directory)
    .then((handle) => handle.sync().finally(() => handle.close()))
    .catch(ignore);
  return true;
}

async function finish(temporary: string, existing: Stats | undefined): Promise<void> {
  const handle = await open(temporary, "r+");
  try {
    if (existing?.isFile()) {
      // Only root may give a file away, and some file systems have no modes.
      await handle.chown(existing.uid, existing.gid).catch(ignore);
      await handle.chmod(existing.mode & 0o777).catch(ignore);
    }
    await handle.sync();
  } finally {
    await handle.close();
  }
}

async function placeIfAbsent(temporary: string, target: string): Promise<void> {
  try {
    await link(temporary, target);
  } catch (error) {
    if (!NO_HARD_LINKS.includes((error as NodeJS.ErrnoException).code ?? "")) throw error;
    // An empty file claims the name, since a rename alone would replace whatever came first.
    await writeFile(target, "", { flag: "wx" });
    await rename(temporary, target);
  }
}

/** A recent temporary file may belong to another worker. */
async function removeAbandonedFiles(directory: string): Promise<void> {
  for (const name of await readdir(directory)) {
    if (!name.startsWith(TEMPORARY_PREFIX)) continue;
    const path = join(directory, name);
    if (Date.now() - (await lstat(path)).mtimeMs > ABANDONED_AFTER_MS) await rm(path, { force: true });
  }
}
