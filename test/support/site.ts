import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { test as base, inject } from "vitest";
import {
  type Client,
  type ClientOptions,
  createClient,
  type NewKey,
  type Run,
  type RunRequest,
} from "../../src/index.js";
import { startApi } from "../../src/producer/http/server.js";
import { createLogger } from "../../src/shared/logger.js";
import { Shutdown } from "../../src/shared/shutdown.js";
import { scriptedModel } from "../../src/testing.js";
import { type Config, startWorker, type Worker, type WorkerOptions } from "../../src/worker/index.js";
import { type Ending, ErrandProcess, type ProcessOptions } from "./errand-process.js";
import { LEDGER_CONFIG, Ledger } from "./ledger.js";
import { RedisServer, redisCommand } from "./redis-server.js";

/** One test's errand: a folder, an empty Redis, and whatever it starts there. All of it ends with the test. */
export class Site {
  readonly directory = mkdtempSync(join(tmpdir(), "errand-test-"));
  readonly ledger = new Ledger(this.directory);
  readonly shutdown = new Shutdown();
  // Test files run side by side, each in a database of its own.
  url = `${inject("redisUrl")}/${process.env.VITEST_POOL_ID}`;
  #client: Client | undefined;

  constructor() {
    this.shutdown.add(() => rmSync(this.directory, { recursive: true, force: true }));
  }

  get client(): Client {
    this.#client ??= this.newClient();
    return this.#client;
  }

  newClient(options: ClientOptions = {}): Client {
    const client = createClient({ redis: this.url, ...options });
    this.shutdown.add(() => client.close());
    return client;
  }

  /** The run of a request, once it is final or needs review. */
  async finish(request: RunRequest): Promise<Run> {
    return this.client.wait((await this.client.enqueue(request)).id);
  }

  /** Moves the site to a Redis of its own. Call it before anything else. */
  async ownRedis(settings: string[] = [], flags: string[] = []): Promise<RedisServer> {
    const server = await RedisServer.start(settings, flags);
    this.shutdown.add(() => server.stop());
    this.url = server.url;
    return server;
  }

  redis(name: string, ...args: (string | number)[]): Promise<unknown> {
    return redisCommand(this.url, name, ...args);
  }

  /** A worker in this process. Unless it is given a model, it declines every query. */
  async worker(options: WorkerOptions): Promise<Worker> {
    const worker = await startWorker({
      redis: this.url,
      model: scriptedModel(() => ({ tool: "none" })),
      embedder: false,
      backoffMs: 10,
      graceMs: 0,
      logger: createLogger("silent"),
      ...options,
    });
    this.shutdown.add(worker.close);
    return worker;
  }

  /** The API in this process. Resolves with its URL. */
  async api(options: ClientOptions = {}): Promise<string> {
    const client = this.newClient(options);
    const api = await startApi({ client, host: "127.0.0.1", port: 0, logger: createLogger("silent") });
    this.shutdown.add(api.close);
    return api.url;
  }

  spawn(args: string[], options: ProcessOptions = {}): ErrandProcess {
    const env = { ERRAND_REDIS: this.url, LEDGER_DIRECTORY: this.directory, ...options.env };
    const child = new ErrandProcess(args, { cwd: this.directory, ...options, env });
    this.shutdown.add(() => child.stop("SIGKILL"));
    return child;
  }

  cli(...args: string[]): Promise<Ending> {
    return this.spawn(args).ended;
  }

  /** A worker in a process of its own, with the ledger's tools. */
  async workerProcess(settings: Partial<Config> = {}): Promise<ErrandProcess> {
    const env = { LEDGER_SETTINGS: JSON.stringify({ lockMs: 1000, ...settings }) };
    const worker = this.spawn(["worker", "--config", LEDGER_CONFIG, "--metrics-port", "0"], { env });
    await worker.logged("worker ready");
    return worker;
  }
}

export const test = base.extend<{ site: Site }>({
  site: async ({ task: _task }, use) => {
    const site = new Site();
    await site.redis("FLUSHDB");
    await use(site);
    await site.shutdown.run();
  },
});

export function postJson(
  url: string,
  body: unknown,
  headers: Record<string, string> = {},
): Promise<Response> {
  return fetch(url, {
    method: "POST",
    headers: { "content-type": "application/json", ...headers },
    body: JSON.stringify(body),
  });
}

/** The headers that carry a new API key. */
export async function bearer(site: Site, key: NewKey): Promise<Record<string, string>> {
  return { authorization: `Bearer ${(await site.client.createKey(key)).secret}` };
}

/** A number from Redis's INFO, such as `used_memory`. */
export async function redisInfo(site: Site, field: string): Promise<number> {
  return Number(new RegExp(`\\n${field}:(\\d+)`).exec(String(await site.redis("INFO")))?.[1]);
}
