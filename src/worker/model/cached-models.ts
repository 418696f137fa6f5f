import { readdir, rm, stat } from "node:fs/promises";
import { join, relative, sep } from "node:path";
import { ErrandError } from "../../shared/errors.js";
import { cachePath, isFileOf, isValidUri, isWhole } from "./download.js";
import { partsOf } from "./gguf-file.js";
import { UNFINISHED_SUFFIX } from "./transfer.js";

export interface CachedModel {
  /** Names the file in the cache, also for a model that was asked for by its quantization. */
  uri: string;
  /** Of a split model, the first part. */
  path: string;
  /** Of all its files. */
  bytes: number;
  /** False while a download is under way, or after one that stopped. */
  isComplete: boolean;
}

export async function listCached(directory: string): Promise<CachedModel[]> {
  const models: CachedModel[] = [];
  for (const [path, files] of await filesByModel(directory)) {
    const uri = `hf:${relative(directory, path).replaceAll(sep, "/")}`;
    if (!path.endsWith(".gguf") || !isValidUri(uri) || cachePath(uri, directory) !== path) continue;
    let bytes = 0;
    // A download may rename its file meanwhile.
    for (const file of files) bytes += (await stat(file).catch(() => undefined))?.size ?? 0;
    models.push({ uri, path, bytes, isComplete: isWhole(path) });
  }
  return models;
}

/** Deletes the models' parts and unfinished downloads too. If one of them is not there, it deletes nothing. */
export async function removeCached(uris: string[], directory: string): Promise<number> {
  const cached = [...(await filesByModel(directory))];
  const chosen = uris.flatMap((uri) => {
    const usual = cachePath(uri, directory);
    const found = cached.filter(([path]) => isFileOf(uri, directory, path));
    if (found.length > 0) return found;
    const message = `${uri} is not in the cache, at ${usual}; \`errand models list\` shows what is.`;
    throw new ErrandError("not_found", message);
  });
  for (const file of chosen.flatMap(([, files]) => files)) await rm(file, { force: true });
  return new Set(chosen).size;
}

async function filesByModel(directory: string): Promise<Map<string, string[]>> {
  const models = new Map<string, string[]>();
  for (const file of (await filesIn(directory)).sort()) {
    const [path] = partsOf(file.replace(UNFINISHED_SUFFIX, ""));
    models.set(path, [...(models.get(path) ?? []), file]);
  }
  return models;
}

/** A link counts as a file and is not followed, so that nothing outside the cache can be deleted. */
async function filesIn(folder: string): Promise<string[]> {
  const entries = await readdir(folder, { withFileTypes: true }).catch((error: NodeJS.ErrnoException) => {
    if (error.code === "ENOENT") return [];
    throw error;
  });
  const within = entries.map((entry) =>
    entry.isDirectory() ? filesIn(join(folder, entry.name)) : [join(folder, entry.name)],
  );
  return (await Promise.all(within)).flat();
}
