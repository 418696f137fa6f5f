import { type ChildProcess, fork } from "node:child_process";
import { createRequire } from "node:module";
import { withoutSecrets } from "../../../shared/redact.js";
import { ToolError } from "../tool-error.js";
import { type Launch, type Message, OUT_OF_MEMORY, type Reply } from "./protocol.js";

const IDLE_MS = 3000;
const START_TIMEOUT_MS = 30_000;
const MAX_STDERR_LENGTH = 4000;

interface PoolOptions {
  /** The name, under `imports` in package.json, of a module that calls `serve`. */
  entry: string;
  /** What that module starts with. It must survive JSON, and anyone who can list processes can read it. */
  settings: unknown;
  maxProcesses: number;
  maxMemoryBytes: number;
  /** For code that nobody trusts: a process gets none of the environment, and serves one request. */
  isSealed?: boolean;
  /** Flags for Node itself. */
  execArgv?: string[];
  /** For errors: what a request is called, such as "query", and what to do about each limit. */
  wording: { work: string; afterTimeout: string; afterMemory: string };
}

/** Starts processes as requests overlap, and lets all but one go once they are idle. */
export class ProcessPool<Request, Result, Progress = never> {
  readonly #all = new Set<ToolProcess<Request, Result, Progress>>();
  /** The one used last is at the end and is taken first, so that the others get to time out. */
  #idle: { child: ToolProcess<Request, Result, Progress>; timer: NodeJS.Timeout }[] = [];
  readonly #waiting = new Set<() => void>();
  #running = 0;
  #closed = false;

  constructor(private readonly options: PoolOptions) {}

  /** Every failure but an abort is a ToolError. */
  async run(
    request: Request,
    timeoutMs: number,
    signal?: AbortSignal,
    onProgress?: (progress: Progress) => void,
  ): Promise<Result> {
    await this.#acquireSlot(signal);
    let child: ToolProcess<Request, Result, Progress> | undefined;
    try {
      if (this.#closed) throw closed();
      child = this.#takeIdle() ?? this.#start();
      return await child.run(request, timeoutMs, signal, onProgress);
    } finally {
      if (child?.usable) this.#rest(child);
      this.#releaseSlot();
    }
  }

  async close(): Promise<void> {
    this.#closed = true;
    for (const { timer } of this.#idle.splice(0)) clearTimeout(timer);
    for (const child of this.#all) child.kill(closed());
    await Promise.all([...this.#all].map((child) => child.ended));
  }

  async #acquireSlot(signal?: AbortSignal): Promise<void> {
    signal?.throwIfAborted();
    if (this.#running < this.options.maxProcesses) {
      this.#running++;
      return;
    }
    await new Promise<void>((resolve, reject) => {
      const abort = () => {
        this.#waiting.delete(proceed);
        reject(signal?.reason);
      };
      const proceed = () => {
        this.#waiting.delete(proceed);
        signal?.removeEventListener("abort", abort);
        resolve();
      };
      this.#waiting.add(proceed);
      signal?.addEventListener("abort", abort, { once: true });
    });
  }

  #releaseSlot(): void {
    const [proceed] = this.#waiting;
    if (proceed) proceed();
    else this.#running--;
  }

  #start(): ToolProcess<Request, Result, Progress> {
    const child = new ToolProcess<Request, Result, Progress>(this.options);
    this.#all.add(child);
    void child.ended.then(() => {
      this.#all.delete(child);
      this.#idle = this.#idle.filter((entry) => entry.child !== child);
    });
    return child;
  }

  #takeIdle(): ToolProcess<Request, Result, Progress> | undefined {
    for (let entry = this.#idle.pop(); entry; entry = this.#idle.pop()) {
      clearTimeout(entry.timer);
      if (entry.child.usable) return entry.child;
    }
    return undefined;
  }

  #rest(child: ToolProcess<Request, Result, Progress>): void {
    const retire = () => {
      if (this.#idle.some((other) => other.child !== child && other.child.usable)) child.kill();
    };
    this.#idle.push({ child, timer: setTimeout(retire, IDLE_MS).unref() });
  }
}

function closed(): ToolError {
  return new ToolError("unavailable", "The tool has been closed.");
}

/** The parent's end of one child process, which serves one request at a time. */
class ToolProcess<Request, Result, Progress = never> {
  /** Resolves once the process is gone. */
  readonly ended: Promise<void>;
  readonly #child: ChildProcess;
  #ready = false;
  #usable = true;
  #pending:
    | {
        started(): void;
        progressed(progress: Progress): void;
        resolve(reply: Reply<Result>): void;
        reject(error: unknown): void;
      }
    | undefined;

  constructor(private readonly options: PoolOptions) {
    const { entry, settings, maxMemoryBytes, isSealed, execArgv = [] } = options;
    const launch: Launch = { settings, maxMemoryBytes, parentPid: process.pid };
    this.#child = fork(createRequire(import.meta.url).resolve(entry), [JSON.stringify(launch)], {
      // The parent's loaders, inspector port and heap size are not meant for this process.
      execArgv,
      env: isSealed ? {} : { ...withoutSecrets(process.env), NODE_OPTIONS: undefined },
      // A process group of its own, so that Ctrl-C lets a draining worker finish its call.
      detached: process.platform !== "win32",
      serialization: "advanced",
      stdio: ["ignore", "ignore", "pipe", "ipc"],
    });
    let stderr = "";
    this.#child.stderr?.on("data", (chunk) => {
      stderr = (stderr + chunk).slice(-MAX_STDERR_LENGTH);
    });
    this.#child.on("message", (message: Message<Result, Progress>) => {
      if (message === "ready") {
        this.#ready = true;
        this.#pending?.started();
      } else if ("progress" in message) this.#pending?.progressed(message.progress);
      else this.#pending?.resolve(message);
    });
    this.#child.on("error", (error) => this.kill(this.#death(error.message)));
    this.ended = new Promise((resolve) => {
      this.#child.on("close", (code, signal) => {
        this.kill(this.#death(stderr, signal ?? `exit code ${code}`));
        resolve();
      });
    });
  }

  get usable(): boolean {
    return this.#usable;
  }

  /**
   * The time that the process takes to start does not count toward `timeoutMs`. With `onProgress`, nor does the
   * time until its first report.
   */
  async run(
    request: Request,
    timeoutMs: number,
    signal?: AbortSignal,
    onProgress?: (progress: Progress) => void,
  ): Promise<Result> {
    signal?.throwIfAborted();
    const abort = () => this.kill(signal?.reason);
    signal?.addEventListener("abort", abort);
    let timer = setTimeout(() => this.kill(this.#death("", "too slow to start")), START_TIMEOUT_MS);
    let isTimed = false;
    const startClock = () => {
      if (isTimed) return;
      isTimed = true;
      clearTimeout(timer);
      timer = setTimeout(() => this.kill(this.#timeout(timeoutMs)), timeoutMs);
    };
    try {
      const reply = await new Promise<Reply<Result>>((resolve, reject) => {
        const started = () => {
          if (!onProgress) startClock();
          this.#child.send(request as object);
        };
        const progressed = (progress: Progress) => {
          startClock();
          onProgress?.(progress);
        };
        this.#pending = { started, progressed, resolve, reject };
        if (this.#ready) started();
      });
      // Memory that one request left behind would count against the next.
      if (this.options.isSealed || reply.memoryBytes > this.options.maxMemoryBytes / 2) this.kill();
      if ("result" in reply) return reply.result;
      throw new ToolError(reply.error.code, reply.error.message, reply.error);
    } finally {
      clearTimeout(timer);
      signal?.removeEventListener("abort", abort);
      this.#pending = undefined;
    }
  }

  /** A request that is under way rejects with `reason`. */
  kill(reason?: unknown): void {
    this.#pending?.reject(reason);
    if (!this.#usable) return;
    this.#usable = false;
    this.#child.kill("SIGKILL");
  }

  #death(output: string, how = "failed"): ToolError {
    const { work, afterMemory } = this.options.wording;
    if (output.includes(OUT_OF_MEMORY) || output.includes("JavaScript heap out of memory")) {
      const limit = `${Math.round(this.options.maxMemoryBytes / 2 ** 20)} MiB`;
      return new ToolError(
        "invalid_input",
        `The ${work} needed more than ${limit} of memory (maxMemoryBytes). ${afterMemory}`,
      );
    }
    const reason = /^\w*Error.*/m.exec(output)?.[0] ?? output.trim().split("\n")[0];
    return new ToolError(
      "unavailable",
      `The process for the ${work} ended (${how})${reason ? `: ${reason}` : "."}`,
    );
  }

  #timeout(timeoutMs: number): ToolError {
    const { work, afterTimeout } = this.options.wording;
    // The same work would take as long again.
    return new ToolError("timeout", `The ${work} was stopped after ${timeoutMs} ms. ${afterTimeout}`, {
      retryable: false,
    });
  }
}
