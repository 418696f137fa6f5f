import { isIP } from "node:net";
import { Cluster, Redis, type RedisOptions } from "ioredis";
import { ErrandError, isErrandError, messageOf } from "../errors.js";
import type { Logger } from "../logger.js";
import { parseRedisUrl, type RedisAddress } from "./address.js";

/** How long a caller waits for a connection, and then for a reply, before it is told that Redis is away. */
const CONNECT_WAIT_MS = 2500;
const REPLY_WAIT_MS = 5000;
const MAX_RECONNECT_DELAY_MS = 500;

/**
 * What happens to a command while Redis is away. A producer has a caller to answer, so its commands
 * `fail`. A worker's commands `wait`, and are sent again.
 */
export type OutagePolicy = "fail" | "wait";

/** One connection to a single Redis, to a Sentinel's primary or to a Cluster. It reconnects for ever. */
export class Connection {
  readonly redis: Redis | Cluster;
  readonly label: string;
  #lastError: unknown;
  #becomingReady: Promise<void> | undefined;
  #closed = false;

  constructor(
    readonly url: string,
    private readonly outage: OutagePolicy,
  ) {
    const address = parseRedisUrl(url);
    this.label = address.label;
    this.redis = createRedis(address, outage);
    letScriptsRunWhenFull(this.redis);
    withDuplicates(this.redis, (client) => {
      heedEverySocketError(client);
      // Late in an outage BullMQ reconnects beside ioredis's own timer. That one outlives a close, and keeps the process alive.
      client.on("connecting", () => this.#closed && client.disconnect()).on("error", () => {});
    });
    this.redis.on("error", (error) => {
      this.#lastError = error;
    });
  }

  get isReady(): boolean {
    return this.redis.status === "ready";
  }

  /** Resolves once commands can be sent, or throws `redis_unavailable` within seconds. */
  async ready(): Promise<void> {
    if (this.#closed) throw this.#explain(undefined);
    if (this.isReady) return;
    this.#becomingReady ??= new Promise<void>((resolve, reject) => {
      const onReady = () => {
        clearTimeout(timer);
        resolve();
      };
      const timer = setTimeout(() => {
        this.redis.off("ready", onReady);
        reject(this.#explain(this.#lastError ?? "no answer"));
      }, CONNECT_WAIT_MS);
      this.redis.once("ready", onReady);
    }).finally(() => {
      this.#becomingReady = undefined;
    });
    await this.#becomingReady;
  }

  /** Runs commands, and turns whatever Redis or the network throws into an ErrandError. */
  async use<Value>(commands: (redis: Redis | Cluster) => Promise<Value>): Promise<Value> {
    if (this.outage === "fail" && !this.isReady) await this.ready();
    this.#gatherWrites();
    try {
      return await commands(this.redis);
    } catch (error) {
      throw isErrandError(error) ? error : this.#explain(error);
    }
  }

  /** Another connection. It never writes, so only this one can learn that their primary has become a replica. */
  forReads(): Connection {
    const reads = new Connection(this.url, this.outage);
    if (!(this.redis instanceof Cluster))
      this.redis.on("close", () => reads.isReady && !reads.#closed && reads.redis.disconnect(true));
    return reads;
  }

  close(): void {
    this.#closed = true;
    this.redis.disconnect();
  }

  /** Runs that move on together then cost one system call, and under `appendfsync always` one flush. */
  #gatherWrites(): void {
    const socket = this.redis instanceof Cluster ? undefined : this.redis.stream;
    if (!socket || socket.writableCorked) return;
    socket.cork();
    process.nextTick(() => socket.uncork());
  }

  #explain(cause: unknown): ErrandError {
    if (this.#closed) return new ErrandError("closed", "The connection to Redis was closed.");
    // A refusal on both IPv4 and IPv6 comes as an AggregateError with no message of its own.
    const reason = messageOf(cause instanceof AggregateError ? cause.errors[0] : cause).replace(/\.$/, "");
    if (/user_script:\d+:/.test(reason))
      return new ErrandError("internal", `A script failed in Redis: ${reason}.`, { cause });
    const options = { retryable: true, retryAfterMs: 1000, cause };
    const advice = /NOAUTH|WRONGPASS/.test(reason)
      ? "check the user and password in the Redis URL"
      : "check that it is running and that the Redis URL is right";
    return new ErrandError(
      "redis_unavailable",
      `Cannot use Redis at ${this.label} (${reason}): ${advice}.`,
      options,
    );
  }
}

/**
 * A full Redis refuses a script only at its first write, and only if that write takes memory. With a
 * deletion first, our scripts and BullMQ's always finish, and so do accepted runs. The script that takes
 * new runs looks at the memory itself.
 */
function letScriptsRunWhenFull(redis: Redis | Cluster): void {
  const define = redis.defineCommand.bind(redis);
  redis.defineCommand = (name, script) => {
    const deletion = script.numberOfKeys ? "redis.call('DEL', KEYS[1] .. ':nothing')\n" : "";
    define(name, { ...script, lua: deletion + script.lua });
  };
}

/**
 * ioredis listens for a socket's first error only. A TLS socket whose server dies can raise a second, which
 * would end the process. A Cluster has a socket for each node.
 */
function heedEverySocketError(client: Redis | Cluster): void {
  if (client instanceof Cluster) client.on("+node", heedEverySocketError);
  else client.on("connect", () => client.stream.on("error", () => {}));
}

/** Prepares a client, and each duplicate of it, on which BullMQ blocks. */
function withDuplicates<Client extends Redis | Cluster>(
  client: Client,
  prepare: (client: Client) => void,
): Client {
  prepare(client);
  const duplicate = client.duplicate.bind(client) as (...overrides: unknown[]) => Client;
  return Object.assign(client, {
    duplicate: (...overrides: unknown[]) => withDuplicates(duplicate(...overrides), prepare),
  });
}

function createRedis(address: RedisAddress, outage: OutagePolicy): Redis | Cluster {
  const { nodes, username, password, tls } = address;
  const retryStrategy = (tries: number) => Math.min(tries * 50, MAX_RECONNECT_DELAY_MS);
  const enableOfflineQueue = outage === "wait";
  const options = {
    username,
    password,
    tls,
    connectTimeout: CONNECT_WAIT_MS,
    disconnectTimeout: 100,
    // Longer than BullMQ blocks, so that only a connection that died silently is dropped.
    socketTimeout: 30_000,
    ...(outage === "wait"
      ? { maxRetriesPerRequest: null }
      : { maxRetriesPerRequest: 0, commandTimeout: REPLY_WAIT_MS }),
  } satisfies RedisOptions;
  // Neither ioredis nor Node names the host in a handshake, and a proxy may route by that name.
  const named = ({ host, port }: RedisAddress["nodes"][number]) => ({
    host,
    port,
    ...(tls && !isIP(host) && { tls: { ...tls, servername: host } }),
  });

  if (address.topology === "cluster") {
    return new Cluster(nodes.map(named), {
      redisOptions: options,
      clusterRetryStrategy: retryStrategy,
      enableOfflineQueue,
      // Certificates name hosts, so the name must survive until the handshake.
      ...(tls && {
        dnsLookup: (host, done) => done(null, host),
        // For the nodes that the Cluster announces.
        natMap(node) {
          const colon = node.lastIndexOf(":");
          return named({ host: node.slice(0, colon), port: Number(node.slice(colon + 1)) });
        },
      }),
    });
  }
  return new Redis({
    ...options,
    db: address.database,
    retryStrategy,
    enableOfflineQueue,
    // READONLY means that a failover made this node a replica. 2 reconnects and sends the command again.
    reconnectOnError: (error) => (error.message.includes("READONLY") ? 2 : false),
    ...(address.topology === "single"
      ? nodes.map(named)[0]
      : {
          sentinels: nodes,
          name: address.primaryName,
          sentinelPassword: address.sentinelPassword,
          sentinelRetryStrategy: retryStrategy,
          sentinelCommandTimeout: CONNECT_WAIT_MS,
          failoverDetector: true,
          enableTLSForSentinelMode: tls !== undefined,
          sentinelTLS: tls,
        }),
  });
}

/** Logs an outage once when it begins and once when it ends, however many reconnects lie between. */
export function logOutages(connection: Connection, logger: Logger): void {
  const redis = connection.label;
  let downSince: number | undefined;
  connection.redis.on("reconnecting", () => {
    if (downSince === undefined) logger.error({ redis }, "Redis is down");
    downSince ??= Date.now();
  });
  connection.redis.on("ready", () => {
    if (downSince !== undefined) logger.info({ redis, downMs: Date.now() - downSince }, "Redis is up again");
    downSince = undefined;
  });
}
