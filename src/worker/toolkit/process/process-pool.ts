import { ToolError } from "../tool-error.js";
import { type ProcessOptions, ToolProcess } from "./tool-process.js";

const IDLE_MS = 3000;

export interface PoolOptions extends ProcessOptions {
  maxProcesses: number;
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
    await this.#takeTurn(signal);
    let child: ToolProcess<Request, Result, Progress> | undefined;
    try {
      if (this.#closed) throw closed();
      child = this.#takeIdle() ?? this.#start();
      return await child.run(request, timeoutMs, signal, onProgress);
    } finally {
      if (child?.usable) this.#rest(child);
      this.#passTurn();
    }
  }

  async close(): Promise<void> {
    this.#closed = true;
    for (const { timer } of this.#idle.splice(0)) clearTimeout(timer);
    for (const child of this.#all) child.kill(closed());
    await Promise.all([...this.#all].map((child) => child.ended));
  }

  async #takeTurn(signal?: AbortSignal): Promise<void> {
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

  #passTurn(): void {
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
