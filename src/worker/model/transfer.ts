import { randomBytes } from "node:crypto";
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
import { basename, dirname, join } from "node:path";
import { startsAsGguf } from "./gguf-file.js";
import { type Hub, refusal, STALL_MS } from "./hub.js";
import { isProcessAlive } from "./process-alive.js";

/** What follows a file's name in those that an unfinished transfer leaves. */
export const UNFINISHED_SUFFIX = /\.(etag|(\d+-\w+\.)?partial)$/;

export interface Transfer {
  hub: Hub;
  /** The file's address on the hub. */
  route: string;
  path: string;
  report(receivedBytes: number, totalBytes: number): void;
}

/** Fetches a GGUF file. It appears at `path` only once whole, and a failed transfer is resumed by the next. */
export async function transfer(job: Transfer): Promise<void> {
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
    const { signal, timer } = job.hub.watchForStall();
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
  const headers: Record<string, string> = { "accept-encoding": "identity" };
  if (offset > 0) {
    headers.range = `bytes=${offset}-`;
    // Without it, the tail of a file that has since been replaced would be joined to the old head.
    const etag = await readFile(`${job.path}.etag`, "utf8").catch(() => "");
    if (etag) headers["if-range"] = etag;
  }
  const response = await job.hub.get(job.route, headers, signal);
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
