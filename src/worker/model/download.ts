import { existsSync } from "node:fs";
import { homedir } from "node:os";
import { basename, join } from "node:path";
import { z } from "zod";
import { ErrandError, messageOf } from "../../shared/errors.js";
import { refusal, STALL_MS, transfer, watchForStall } from "./download/transfer.js";

export interface DownloadProgress {
  name: string;
  /** Counts what an earlier, interrupted download left. */
  receivedBytes: number;
  /** 0 when the server does not say. */
  totalBytes: number;
}

export interface DownloadOptions {
  /** The model cache. */
  directory: string;
  signal?: AbortSignal | undefined;
  onProgress?: ((progress: DownloadProgress) => void) | undefined;
  /** How long the server may stay silent. */
  stallMs?: number;
  /** The flag that named the model, for the way out of a failure. */
  flag?: string;
}

const NAME = "[\\w-][\\w.+-]*";
const URI = new RegExp(`^hf:(${NAME}/${NAME})(?::(${NAME})|/((?:${NAME}/)*${NAME}\\.gguf))?$`);
const manifestSchema = z.object({ ggufFile: z.object({ rfilename: z.string() }) });

export function isHubUri(source: string): boolean {
  return source.startsWith("hf:");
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

/** Where a model is kept. It follows from the URI alone, so a cached model needs no network. */
export function cachePath(uri: string, directory: string): string {
  const { repository, tag, file } = parseUri(uri);
  return join(directory, repository, file ?? `${basename(repository).replace(/-gguf$/i, "")}-${tag}.gguf`);
}

/** The path of the model that an `hf:` URI names, downloaded first unless it is in the cache. */
export async function download(uri: string, options: DownloadOptions): Promise<string> {
  const { directory, signal, onProgress, stallMs = STALL_MS, flag = "--model" } = options;
  const path = cachePath(uri, directory);
  if (existsSync(path)) return path;

  const { repository, tag, file } = parseUri(uri);
  const { HF_ENDPOINT, HF_TOKEN } = process.env;
  const endpoint = (HF_ENDPOINT || "https://huggingface.co").replace(/\/+$/, "");
  const headers: Record<string, string> = HF_TOKEN ? { authorization: `Bearer ${HF_TOKEN.trim()}` } : {};

  const fileOfTag = async () => {
    const watch = watchForStall(stallMs, signal);
    try {
      const response = await fetch(`${endpoint}/v2/${repository}/manifests/${tag}`, {
        // The hub names the GGUF file only to this user agent.
        headers: { ...headers, "user-agent": "llama-cpp" },
        signal: watch.signal,
      });
      if (!response.ok) throw await refusal(response);
      const manifest = manifestSchema.safeParse(await response.json().catch(() => undefined));
      if (!manifest.success) throw new Error(`the server names no ${tag} file`);
      return manifest.data.ggufFile.rfilename;
    } finally {
      clearTimeout(watch.timer);
    }
  };

  try {
    const remote = file ?? (await fileOfTag());
    if (/-\d{5}-of-\d{5}\.gguf$/.test(remote)) throw new Error("it is split into several files");
    const url = `${endpoint}/${repository}/resolve/main/${remote.split("/").map(encodeURIComponent).join("/")}`;
    const report = (receivedBytes: number, totalBytes: number) =>
      onProgress?.({ name: basename(path), receivedBytes, totalBytes });
    await transfer({ url, headers, path, stallMs, signal, report });
    return path;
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

// `fetch` says only "fetch failed", and keeps the reason in `cause`.
function reasonOf(error: unknown): string {
  if (!(error instanceof Error)) return messageOf(error);
  if (error.cause !== undefined) return reasonOf(error.cause);
  return error.message || String((error as NodeJS.ErrnoException).code);
}
