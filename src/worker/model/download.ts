import { randomBytes } from "node:crypto";
import { existsSync } from "node:fs";
import {
  appendFile,
  mkdir,
  open,
  readdir,
  readFile,
  rename,
  rm,
  stat,
  truncate,
  writeFile,
} from "node:fs/promises";
import { homedir } from "node:os";
import { basename, dirname, join } from "node:path";
import { z } from "zod";
import { ErrandError, messageOf } from "../../shared/errors.js";
import { startsAsGguf } from "./gguf-file.js";
import { isProcessAlive } from "./process-alive.js";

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

const STALL_MS = 10_000;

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

export interface Transfer {
  url: string;
  headers: Record<string, string>;
  path: string;
  stallMs: number;
  signal: AbortSignal | undefined;
  report(receivedBytes: number, totalBytes: number): void;
}

export async function refusal(response: Response): Promise<Error> {
  await response.body?.cancel();
  const hint = response.status === 401 ? "; a gated model needs HF_TOKEN" : "";
  return new Error(`${new URL(response.url).host} answered ${response.status}${hint}`);
}

/** Not `AbortSignal.timeout`: within `AbortSignal.any`, Node 20 collects it as garbage before it fires. */
function watchForStall(stallMs: number, outer: AbortSignal | undefined) {
  const stalled = new AbortController();
  const timer = setTimeout(() => stalled.abort(new Error("the server stopped answering")), stallMs);
  return { signal: AbortSignal.any([stalled.signal, ...(outer ? [outer] : [])]), timer };
}

/** Fetches a GGUF file. It appears at `path` only once whole, and a failed transfer is resumed by the next. */
async function transfer(job: Transfer): Promise<void> {
  const { path } = job;
  await mkdir(dirname(path), { recursive: true });
  const partial = await claimPartial(path);
  try {
    await receiveAll(job, partial);
  } catch (error) {
    await ((await sizeOf(partial)) > 0 ? rename(partial, `${path}.partial`) : rm(partial, { force: true }));
    throw error;
  }
  await rm(`${path}.etag`, { force: true });
  if (await startsAsGguf(partial)) return rename(partial, path);
  await rm(partial);
  throw new Error("what the server sent is not a GGUF file");
}

/** Each transfer writes a file of its own, so that workers that start together cannot spoil each other's. */
async function claimPartial(path: string): Promise<string> {
  const own = `${path}.${process.pid}-${randomBytes(4).toString("hex")}.partial`;
  for (const name of await readdir(dirname(path))) {
    if (!name.startsWith(`${basename(path)}.`) || !name.endsWith(".partial")) continue;
    const other = join(dirname(path), name);
    const owner = /\.(\d+)-\w+\.partial$/.exec(name)?.[1];
    try {
      const idle = Date.now() - (await stat(other)).mtimeMs > 2 * STALL_MS;
      if (owner && isProcessAlive(Number(owner)) && !idle) continue;
      await rename(other, own);
      break;
    } catch {
      // Another transfer claimed it first.
    }
  }
  await appendFile(own, "");
  return own;
}

/** Reconnects for as long as each broken connection gets further than the last. */
async function receiveAll(job: Transfer, partial: string): Promise<void> {
  let furthest = await sizeOf(partial);
  for (;;) {
    const { signal, timer } = watchForStall(job.stallMs, job.signal);
    try {
      return await receive(job, partial, signal, () => timer.refresh());
    } catch (error) {
      signal.throwIfAborted();
      const size = await sizeOf(partial);
      if (size <= furthest) throw error;
      furthest = size;
    } finally {
      clearTimeout(timer);
    }
  }
}

async function receive(
  job: Transfer,
  partial: string,
  signal: AbortSignal,
  onData: () => void,
): Promise<void> {
  const offset = await sizeOf(partial);
  const headers: Record<string, string> = { ...job.headers, "accept-encoding": "identity" };
  if (offset > 0) {
    headers.range = `bytes=${offset}-`;
    // Without it, the tail of a file that has since been replaced would be joined to the old head.
    const etag = await readFile(`${job.path}.etag`, "utf8").catch(() => "");
    if (etag) headers["if-range"] = etag;
  }
  const response = await fetch(job.url, { headers, signal });
  const range = /^bytes (?:(\d+)-\d+|\*)\/(\d+)$/.exec(response.headers.get("content-range") ?? "");
  const resumed = response.status === 206 && Number(range?.[1]) === offset;
  if (offset > 0 && !resumed && (response.status === 416 || response.status === 206)) {
    await response.body?.cancel();
    if (response.status === 416 && Number(range?.[2]) === offset) return;
    await truncate(partial);
    return receive(job, partial, signal, onData);
  }
  if (!response.ok || !response.body) throw await refusal(response);

  const totalBytes = Number(resumed ? range?.[2] : response.headers.get("content-length"));
  let receivedBytes = resumed ? offset : 0;
  const file = await open(partial, resumed ? "a" : "w");
  try {
    if (!resumed) await writeFile(`${job.path}.etag`, response.headers.get("etag") ?? "");
    job.report(receivedBytes, totalBytes);
    for await (const chunk of response.body) {
      await file.appendFile(chunk);
      receivedBytes += chunk.length;
      onData();
      job.report(receivedBytes, totalBytes);
    }
  } finally {
    await file.close();
  }
  if (receivedBytes < totalBytes) throw new Error("the connection closed early");
}

async function sizeOf(path: string): Promise<number> {
  return (await stat(path)).size;
}
