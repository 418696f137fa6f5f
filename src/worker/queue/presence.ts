import { randomBytes } from "node:crypto";
import { hostname } from "node:os";
import type { ListedTool, WorkerInfo } from "../../shared/run/worker-info.js";
import type { LoadedModels } from "../model/load.js";
import type { ReadyTool } from "../toolkit/toolbox.js";

export interface PresenceOptions {
  /** Left out for a private worker, whose pool is its own id. */
  pool: string | undefined;
  concurrency: number;
  source: string | undefined;
  models: LoadedModels;
  tools: ReadyTool[];
  agents: string[];
}

const MAX_EXAMPLES = 3;
const GPU_READ_MS = 2000;

/** What a worker tells the rest of the fleet about itself. */
export class Presence {
  readonly id: string;
  readonly pool: string;
  readonly tools: ListedTool[];
  readonly #host = hostname();
  readonly #startedAt = new Date().toISOString();
  #gpuMemory: WorkerInfo["gpuMemory"];
  #gpuReadAt = Number.NEGATIVE_INFINITY;

  constructor(private readonly options: PresenceOptions) {
    const host = this.#host.replace(/[^\w.-]/g, "").slice(0, 40);
    // No request can name a pool with a plus in it.
    const mark = options.pool ? "" : "+private";
    this.id = `${host}-${process.pid}-${randomBytes(3).toString("hex")}${mark}`;
    this.pool = options.pool ?? this.id;
    // Nobody else can call a private worker's tools.
    this.tools = (options.pool ? options.tools : []).map((tool) => ({
      name: tool.name,
      description: tool.description,
      effect: tool.effect,
      needsApproval: Boolean(tool.needsApproval),
      inputSchema: tool.jsonSchema,
      examples: (tool.examples ?? []).slice(0, MAX_EXAMPLES).map(({ query }) => query),
      pools: [this.pool],
      report: tool.report?.(),
    }));
  }

  describe(running: number): WorkerInfo {
    const { concurrency, source, models, tools, agents } = this.options;
    this.#refreshGpuMemory();
    return {
      id: this.id,
      host: this.#host,
      pid: process.pid,
      pool: this.pool,
      model: models.model.name,
      device: models.device,
      concurrency,
      running,
      memoryBytes: process.memoryUsage.rss(),
      gpuMemory: this.#gpuMemory,
      tools: tools.map(({ name }) => name),
      agents,
      source,
      startedAt: this.#startedAt,
    };
  }

  /** In the background, so that a slow driver cannot hold up a heartbeat. */
  #refreshGpuMemory(): void {
    if (performance.now() - this.#gpuReadAt < GPU_READ_MS) return;
    this.#gpuReadAt = performance.now();
    this.options.models.gpuMemory().then(
      (memory) => (this.#gpuMemory = memory),
      () => (this.#gpuMemory = undefined),
    );
  }
}
