import { type ChildProcessWithoutNullStreams, spawn } from "node:child_process";
import { once } from "node:events";
import { statSync } from "node:fs";
import {
  type JSONRPCMessage,
  parseJSONRPCMessage,
  serializeMessage,
  type Transport,
} from "@modelcontextprotocol/client";
import { getDefaultEnvironment } from "@modelcontextprotocol/client/stdio";
import { markInJson, unmarkInJson } from "../../../shared/exact-json.js";
import type { Secrets } from "../../../shared/http/secrets.js";
import { within } from "../../../shared/shutdown.js";
import { failedReply } from "./failures.js";
import type { CommandSettings } from "./settings.js";

const KEPT_LOG_LENGTH = 16_000;
const QUOTED_LENGTH = 400;
const EXIT_WAIT_MS = 500;
const HAS_GROUPS = process.platform !== "win32";
/** Its input ends when the worker does, however that comes about. `$0` is the server's process group. */
const GUARD_SCRIPT = 'read _; kill -s TERM -- "-$0" && sleep 1 && kill -s KILL -- "-$0"';

/**
 * A server's process. The SDK's own transport shares the worker's process group, so a Ctrl-C would kill a write
 * that a draining worker waits for, and it stops only a launcher such as `npx` and not the server behind it.
 */
export class ProcessTransport implements Transport {
  onclose?: () => void;
  onmessage?: (message: JSONRPCMessage) => void;
  /** Why it ended, once it has. */
  endReason: string | undefined;
  #child: ChildProcessWithoutNullStreams | undefined;
  #ended: Promise<void> = Promise.resolve();
  /** The end of what it has printed that was no message. */
  #log = "";
  #partialLine = "";
  #partialBytes = 0;

  constructor(
    private readonly settings: CommandSettings,
    private readonly secrets: Secrets,
  ) {}

  async start(): Promise<void> {
    const { command, args, env, cwd } = this.settings;
    if (!statSync(cwd, { throwIfNoEntry: false })?.isDirectory())
      throw new Error(`its cwd ${cwd} is no folder`);
    const child = spawn(command, args, {
      cwd,
      env: { ...getDefaultEnvironment(), ...env },
      detached: HAS_GROUPS,
      windowsHide: true,
    });
    await once(child, "spawn").catch((error) => {
      if (error.code !== "ENOENT") throw error;
      throw new Error(`there is no program ${JSON.stringify(command)}. ${hintFor(command)}`);
    });
    this.#child = child;
    this.#ended = this.#outlive(child);

    child.stdin.on("error", () => {});
    child.stderr.setEncoding("utf8").on("data", (text) => this.#keep(text));
    child.stdout.setEncoding("utf8").on("data", (text) => this.#read(text));
  }

  /** False from the moment that the process is gone, which is before its last output has been read. */
  get isOpen(): boolean {
    return this.#child?.exitCode === null && this.#child.signalCode === null;
  }

  async send(message: JSONRPCMessage): Promise<void> {
    this.#child?.stdin.write(unmarkInJson(serializeMessage(message)));
  }

  async close(): Promise<void> {
    this.#child?.stdin.end();
    for (const signal of ["SIGTERM", "SIGKILL"] as const) {
      await within(EXIT_WAIT_MS, this.#ended);
      if (this.isOpen) this.#kill(signal);
    }
    await this.#ended;
  }

  /** To end a sentence with: a colon and its last error or lines, if it has printed any. */
  lastOutput(): string {
    // Cleaned before it is cut, since half of a secret would not be recognised.
    const lines = this.secrets.clean(this.#log).trim().split("\n");
    const line = lines.findLast((each) => /^\w*(Error|Exception)\b/.test(each)) ?? lines.slice(-3).join(" ");
    return line && `: ${line.slice(-QUOTED_LENGTH).toWellFormed()}`;
  }

  #read(text: string): void {
    const { maxBytes } = this.settings;
    for (const piece of text.split(/(?<=\n)/)) {
      this.#partialBytes += Buffer.byteLength(piece);
      if (this.#partialBytes > maxBytes) {
        this.endReason = `its reply is larger than the maxBytes of ${maxBytes}`;
        this.#kill("SIGKILL");
        return;
      }
      this.#partialLine += piece;
      if (!piece.endsWith("\n")) return;
      const line = this.#partialLine;
      [this.#partialLine, this.#partialBytes] = ["", 0];
      const message = messageIn(line);
      if (message) this.onmessage?.(message);
      else this.#keep(line);
    }
  }

  #keep(text: string): void {
    this.#log = (this.#log + text).slice(-KEPT_LOG_LENGTH);
  }

  async #outlive(child: ChildProcessWithoutNullStreams): Promise<void> {
    const guard = HAS_GROUPS
      ? spawn("/bin/sh", ["-c", GUARD_SCRIPT, String(child.pid)], {
          env: getDefaultEnvironment(),
          detached: true,
          stdio: ["pipe", "ignore", "ignore"],
        }).on("error", () => {})
      : undefined;
    const drained = new Promise((resolve) => child.on("close", resolve));
    const how = await new Promise((resolve) =>
      child.on("exit", (code, signal) => resolve(signal ?? `exit code ${code}`)),
    );
    this.#kill("SIGKILL");
    guard?.kill("SIGKILL");
    // A process that has left the group may hold the pipes open.
    await within(EXIT_WAIT_MS, drained);
    for (const stream of [child.stdout, child.stderr]) stream.destroy();
    this.endReason ??= `it ended (${how})${this.lastOutput()}`;
    this.onclose?.();
  }

  #kill(signal: NodeJS.Signals): void {
    const pid = this.#child?.pid;
    try {
      if (pid) process.kill(HAS_GROUPS ? -pid : pid, signal);
    } catch {
      // Nothing of it is left.
    }
  }
}

function hintFor(missingProgram: string): string {
  if (/^\w+=/.test(missingProgram))
    return "No shell reads the command, so put the word env before its variables";
  return /\s/.test(missingProgram) ? "Its arguments go in args" : "Install it, or give its whole path";
}

/** Gives nothing for a line that is not of the protocol, since some servers log to their standard output. */
function messageIn(line: string): JSONRPCMessage | undefined {
  let sent: Record<string, unknown> = {};
  try {
    sent = Object(JSON.parse(markInJson(line)));
    // Some servers send both `result` and `error`, one of them as null.
    return parseJSONRPCMessage(
      Object.fromEntries(Object.entries(sent).filter(([, value]) => value !== null)),
    );
  } catch {
    const { jsonrpc, id, method } = sent;
    const isReply = jsonrpc !== undefined && method === undefined && typeof id === "number";
    return isReply ? failedReply(id, "its reply is not valid JSON-RPC") : undefined;
  }
}
