import { once } from "node:events";
import { setFlagsFromString } from "node:v8";
import { type Client, type ClientOptions, createClient } from "../producer/client.js";
import { ErrandError } from "../shared/errors.js";
import { createLogger } from "../shared/logger.js";
import { defaultRedisUrl, readLocalUrl } from "../shared/redis/address.js";
import { Shutdown } from "../shared/shutdown.js";
import { EXIT_CODE } from "./exit-code.js";
import { type ByFlags, type RedisFlags, systemUser } from "./flags.js";
import { useLocalRedis } from "./local-redis.js";

/** What one command has opened, and the signal that tells it to stop. */
export class Scope {
  readonly shutdown = new Shutdown();
  readonly #stop = new AbortController();
  /** Aborts on the first SIGINT, SIGTERM or SIGHUP. */
  readonly signal: AbortSignal = this.#stop.signal;

  /** Without this, a signal ends the process at once. So does a second Ctrl-C. */
  stopOnSignals(): void {
    const stop = () => this.#stop.abort(new ErrandError("interrupted", "Interrupted."));
    let interruptedAt = Number.POSITIVE_INFINITY;
    process
      .on("SIGTERM", stop)
      .on("SIGHUP", stop)
      .on("SIGINT", () => {
        // npm passes on a Ctrl-C that the terminal has already sent, so the same one may come twice.
        if (performance.now() - interruptedAt > 500) process.exit(EXIT_CODE.interrupted);
        interruptedAt = Math.min(interruptedAt, performance.now());
        stop();
      });
  }

  /** For a command that works through many rows. */
  prepareForBulk(): void {
    // By default V8 lets garbage pile up to four times what is in use, which only a long command lives to see.
    setFlagsFromString("--heap-growing-percent=30");
    this.stopOnSignals();
  }

  /** Stops the command as a signal does, and has it end with this error. */
  fail(error: ErrandError): void {
    this.#stop.abort(error);
  }

  /** Resolves on a signal, and rejects after `fail`. */
  async stopped(): Promise<void> {
    if (!this.signal.aborted) await once(this.signal, "abort");
    if (this.signal.reason.code !== "interrupted") throw this.signal.reason;
  }

  /** The Redis that was named, else this folder's own. Where there is none, it is made with `mayCreate`, and else the one on localhost is used. */
  async redisUrl({ redis }: RedisFlags, { mayCreate = false } = {}): Promise<string> {
    if (redis) return redis;
    if (!mayCreate && !readLocalUrl()) return defaultRedisUrl();
    const local = await useLocalRedis();
    this.shutdown.add(local.release);
    return local.url;
  }

  /** `mayCreate` is for a command that puts work in. It makes a Redis if it has to, and turns on a history that was named. */
  async client(
    flags: RedisFlags & ByFlags,
    { mayCreate, ...options }: ClientOptions & { mayCreate?: boolean } = {},
  ): Promise<Client> {
    const client = createClient({
      submittedBy: flags.by ?? systemUser(),
      ...options,
      redis: await this.redisUrl(flags, { mayCreate }),
      history: flags.history,
    });
    this.shutdown.add(() => client.close());
    if (mayCreate && flags.history) await client.keepHistory(createLogger("silent"));
    return client;
  }
}
