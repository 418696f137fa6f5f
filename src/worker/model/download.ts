import { existsSync, readdirSync } from "node:fs";
import { homedir } from "node:os";
import { basename, dirname, join } from "node:path";
import { ErrandError, messageOf } from "../../shared/errors.js";
import { partsOf, splitLike, withoutPart } from "./gguf-file.js";
import { Hub, type HubOptions } from "./hub.js";
import { transfer } from "./transfer.js";

export interface DownloadProgress {
  name: string;
  /** Counts what an earlier, interrupted download left. */
  receivedBytes: number;
  /** 0 when the server does not say. */
  totalBytes: number;
}

export interface DownloadOptions extends HubOptions {
  /** The model cache. */
  directory: string;
  onProgress?: ((progress: DownloadProgress) => void) | undefined;
  /** The flag that named the model, for the way out of a failure. */
  flag?: string;
}

const NAME = "[\\w-][\\w.+-]*";
const URI = new RegExp(`^hf:(${NAME}/${NAME})(?::(${NAME})|/((?:${NAME}/)*${NAME}\\.gguf))?$`);

export function isHubUri(source: string): boolean {
  return source.startsWith("hf:");
}

export function isValidUri(uri: string): boolean {
  return URI.test(uri);
}

export function defaultCacheDirectory(): string {
  const { XDG_CACHE_HOME, LOCALAPPDATA } = process.env;
  const platformCache = process.platform === "darwin" ? join(homedir(), "Library", "Caches") : LOCALAPPDATA;
  return join(XDG_CACHE_HOME || platformCache || join(homedir(), ".cache"), "errand", "models");
}

function parseUri(uri: string): { repository: string; tag: string; file: string | undefined } {
  const [, repository, tag = "Q4_K_M", file] = URI.exec(uri) ?? [];
  if (repository) return { repository, tag, file };
  throw new ErrandError(
    "invalid_model",
    `"${uri}" names no model; write hf:OWNER/REPOSITORY:QUANTIZATION or hf:OWNER/REPOSITORY/FILE.gguf.`,
  );
}

/** Where a model is kept, or its first part. It follows from the URI alone, so a cached model needs no network. */
export function cachePath(uri: string, directory: string): string {
  const { repository, tag, file } = parseUri(uri);
  const name = file ?? `${basename(repository).replace(/-gguf$/i, "")}-${tag}.gguf`;
  return partsOf(join(directory, repository, name))[0];
}

/** Whether `path` is a file of that model. A quantization's URI does not say whether it comes in parts. */
export function isFileOf(uri: string, directory: string, path: string): boolean {
  return cachePath(uri, directory) === (parseUri(uri).file ? partsOf(path)[0] : withoutPart(path));
}

/** The path to load a model from, if all of it is in the cache. */
export function findCached(uri: string, directory: string): string | undefined {
  const usual = cachePath(uri, directory);
  if (isWhole(usual)) return usual;
  const folder = dirname(usual);
  const paths = (existsSync(folder) ? readdirSync(folder) : []).map((name) => join(folder, name));
  const part = paths.find((path) => isFileOf(uri, directory, path) && isWhole(path));
  return part && partsOf(part)[0];
}

export function isWhole(path: string): boolean {
  return partsOf(path).every((part) => existsSync(part));
}

/** The path of the model that an `hf:` URI names, downloaded first unless it is in the cache. */
export async function download(uri: string, options: DownloadOptions): Promise<string> {
  const { directory, signal, flag = "--model" } = options;
  const cached = findCached(uri, directory);
  if (cached) return cached;

  try {
    const hub = await Hub.open(options);
    return await fetchParts(hub, uri, options).finally(() => hub.close());
  } catch (cause) {
    signal?.throwIfAborted();
    throw new ErrandError(
      "download_failed",
      `Could not download ${uri} (${reasonOf(cause)}); use a GGUF model that you have with ${flag} FILE, ` +
        "or try errand on its small test models with npm run smoke.",
      { cause, retryable: true },
    );
  }
}

async function fetchParts(hub: Hub, uri: string, { directory, onProgress }: DownloadOptions) {
  const { repository, tag, file } = parseUri(uri);
  const named = file ?? (await hub.withRetries(() => hub.fileOfTag(repository, tag)));
  for (const remote of partsOf(named)) {
    const path = splitLike(remote, cachePath(uri, directory));
    if (existsSync(path)) continue;
    const route = `${repository}/resolve/main/${remote.split("/").map(encodeURIComponent).join("/")}`;
    const report = (receivedBytes: number, totalBytes: number) =>
      onProgress?.({ name: basename(path), receivedBytes, totalBytes });
    await hub.withRetries(() => transfer({ hub, route, path, report }));
  }
  return partsOf(splitLike(named, cachePath(uri, directory)))[0];
}

// `fetch` says only "fetch failed", and keeps the reason in `cause`.
function reasonOf(error: unknown): string {
  if (!(error instanceof Error)) return messageOf(error);
  if (error.cause !== undefined) return reasonOf(error.cause);
  return error.message || String((error as NodeJS.ErrnoException).code);
}
