import { setTimeout as sleep } from "node:timers/promises";
import { DURABLE, RedisServer, redisCommand } from "../../test/support/redis-server.js";

/** A primary and its replica. The primary is always at one address, as behind a managed service's name. */
export class RedisPair {
  readonly url: string;
  readonly #port: number;
  #replica: RedisServer | undefined;

  private constructor(
    private primary: RedisServer,
    private readonly settings: string[],
  ) {
    [this.url, this.#port] = [primary.url, primary.port];
  }

  static async start(maxMemoryBytes: number): Promise<RedisPair> {
    const settings = [...DURABLE, `maxmemory ${maxMemoryBytes}`, "repl-diskless-sync-delay 0"];
    const pair = new RedisPair(await RedisServer.start(settings), settings);
    await pair.#addReplica();
    return pair;
  }

  /** Kills the primary, and starts it again from its append-only file. */
  async crash(): Promise<void> {
    await this.primary.kill();
    await sleep(500);
    await this.primary.restart();
    await this.#untilInStep();
  }

  /** Kills the primary for good. The replica takes its place with whatever it has, and gets a replica of its own. */
  async failOver(): Promise<void> {
    await this.primary.stop();
    this.primary = this.#replica as RedisServer;
    await this.primary.command("REPLICAOF", "NO", "ONE");
    await this.primary.command("CONFIG", "SET", "port", this.#port);
    await redisCommand(this.url, "CONFIG", "REWRITE");
    await this.#addReplica();
  }

  async stop(): Promise<void> {
    await Promise.all([this.primary.stop(), this.#replica?.stop()]);
  }

  async #addReplica(): Promise<void> {
    this.#replica = await RedisServer.start([...this.settings, `replicaof 127.0.0.1 ${this.#port}`]);
    await this.#untilInStep();
  }

  async #untilInStep(): Promise<void> {
    while (!String(await redisCommand(this.url, "INFO", "replication")).includes("state=online"))
      await sleep(50);
  }
}
