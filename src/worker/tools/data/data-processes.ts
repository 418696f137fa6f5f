import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { ProcessPool } from "../../toolkit/process/process-pool.js";
import type { Description, Request, Settings, Transformed } from "./protocol.js";

const DESCRIBE_TIMEOUT_MS = 5000;

/** The processes that hold DuckDB. None starts before the first request. */
export class DataProcesses {
  readonly #pool: ProcessPool<Request, unknown>;

  constructor(
    settings: Settings,
    maxProcesses: number,
    private readonly timeoutMs: number,
  ) {
    this.#pool = new ProcessPool({
      entry: "#data-process",
      settings,
      maxProcesses,
      maxMemoryBytes: settings.maxMemoryBytes,
      wording: {
        work: "transformation",
        afterTimeout: "Filter before you join or sort, or raise timeoutMs.",
        afterMemory: "Filter or select first, or raise the limit.",
      },
    });
  }

  transform(request: Extract<Request, { transform: unknown }>, signal: AbortSignal): Promise<Transformed> {
    return this.#pool.run(request, this.timeoutMs, signal) as Promise<Transformed>;
  }

  describe(name: string, signal: AbortSignal): Promise<Description> {
    return withScratch(
      (scratch) =>
        this.#pool.run({ describe: name, scratch }, DESCRIBE_TIMEOUT_MS, signal) as Promise<Description>,
    );
  }

  close(): Promise<void> {
    return this.#pool.close();
  }
}

export async function withScratch<Result>(work: (scratch: string) => Promise<Result>): Promise<Result> {
  const scratch = await mkdtemp(join(tmpdir(), "errand-data-"));
  try {
    return await work(scratch);
  } finally {
    await rm(scratch, { recursive: true, force: true, maxRetries: 3 });
  }
}
