import { fork } from "node:child_process";
import { createInterface } from "node:readline";
import type { Readable } from "node:stream";
import { z } from "zod";
import { type Failure, messageOf } from "../../shared/errors.js";
import { LOG_LEVELS, type Logger } from "../../shared/logger.js";
import { redact } from "../../shared/redact.js";
import { within } from "../../shared/shutdown.js";
import type { DownloadProgress } from "../../worker/model/load.js";
import type { Progress } from "../../worker/toolkit/tool.js";
import { type Assignment, type Order, OVERSTAY_MS, type Report } from "./protocol.js";

export interface ChildContext {
  logger: Logger;
  downloads: DownloadQueue;
  onDownload(progress: DownloadProgress): void;
  onProgress(progress: Progress): void;
  /** Drains the child. */
  signal: AbortSignal;
}

export interface Ending {
  /** Its signal or exit code, in words. */
  cause: string;
  /** Why it could not start, if it lived to say. */
  failure?: Failure;
  /** How long it took runs. Absent if it never did. */
  readyMs?: number;
}

const LAST_WORDS_MS = 1000;

const lineSchema = z.looseObject({ level: z.enum(LOG_LEVELS), time: z.string(), msg: z.string() });

/** One life of one child. */
export async function runChild(assignment: Assignment, context: ChildContext): Promise<Ending> {
  const { logger, downloads, signal } = context;
  const child = fork(new URL("worker-process.js", import.meta.url), {
    // A process group of its own, so that a Ctrl-C reaches it once, through the supervisor.
    detached: process.platform !== "win32",
    stdio: ["ignore", "pipe", "pipe", "ipc"],
  });
  const closed = new Promise((resolve) => child.on("close", resolve));
  const exited = new Promise<string>((resolve) => {
    child.on("exit", (code, endedBy) => resolve(endedBy ?? `exit code ${code}`));
    child.on("error", (error) => resolve(messageOf(error)));
  });
  if (child.stdout) relayLog(child.stdout, logger, "info");
  if (child.stderr) relayLog(child.stderr, logger, "warn");

  let failure: Failure | undefined;
  let readyAt: number | undefined;
  let graceMs = 0;
  // An order fails only when the child is dead, which `exited` reports.
  const order = (message: Order) => void (child.connected && child.send(message, () => {}));
  const grantDownload = () => order({ kind: "download" });
  child.on("message", (report: Report) => {
    if (report.kind === "wantsDownload") downloads.ask(grantDownload);
    else if (report.kind === "downloading") context.onDownload(report.progress);
    else if (report.kind === "working") context.onProgress(report.progress);
    else if (report.kind === "downloaded") downloads.leave(grantDownload);
    else if (report.kind === "failed") failure = report.failure;
    else if (report.kind === "ready") [readyAt, graceMs] = [performance.now(), report.graceMs];
  });

  const kill = () => void child.kill("SIGKILL");
  const drain = () => {
    order({ kind: "stop" });
    void within(graceMs + OVERSTAY_MS, exited).then(kill);
  };
  signal.addEventListener("abort", drain);
  // A second Ctrl-C ends the supervisor at once, and means the same for its children.
  process.on("exit", kill);
  order({ kind: "start", ...assignment });

  const cause = await exited;
  const endedAt = performance.now();
  // A process that one of its tools started may hold the pipes open.
  await within(LAST_WORDS_MS, closed);
  signal.removeEventListener("abort", drain);
  process.off("exit", kill);
  downloads.leave(grantDownload);
  return { cause, failure, readyMs: readyAt === undefined ? undefined : Math.max(0, endedAt - readyAt) };
}

/** Logs a child's lines whole, so that two children's never mix. What a tool or a crash prints becomes a message. */
function relayLog(input: Readable, logger: Logger, levelOfText: "info" | "warn"): void {
  createInterface({ input, crlfDelay: Number.POSITIVE_INFINITY }).on("line", (text) => {
    const line = parseLine(text);
    if (line) {
      const { level, time: _time, msg, ...fields } = line;
      logger[level](fields, msg);
    } else if (text.trim()) {
      logger[levelOfText](redact(text));
    }
  });
}

function parseLine(text: string): z.infer<typeof lineSchema> | undefined {
  try {
    return lineSchema.parse(JSON.parse(text));
  } catch {
    return undefined;
  }
}

/** Lets one child download at a time, in the order that they asked. */
export class DownloadQueue {
  readonly #line: (() => void)[] = [];

  ask(grant: () => void): void {
    if (this.#line.push(grant) === 1) grant();
  }

  /** Ends a download, or the wait for one. */
  leave(grant: () => void): void {
    const place = this.#line.indexOf(grant);
    if (place >= 0) this.#line.splice(place, 1);
    if (place === 0) this.#line[0]?.();
  }
}
