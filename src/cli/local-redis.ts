import { spawn } from "node:child_process";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import {
  accessSync,
  constants,
  existsSync,
  linkSync,
  mkdirSync,
  readFileSync,
  rmSync,
  writeFileSync,
} from "node:fs";
import { type AddressInfo, createServer } from "node:net";
import { delimiter, join, resolve } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { Redis } from "ioredis";
import { ErrandError, messageOf } from "../shared/errors.js";
import { withoutSecrets } from "../shared/redact.js";
import { LOCAL_DIRECTORY, LOCAL_URL_FILE, readLocalUrl } from "../shared/redis/address.js";
import { within } from "../shared/shutdown.js";

interface LocalRedis {
  url: string;
  /** Stops the server, unless another program is still connected to it. */
  release(): Promise<void>;
}

const START_WAIT_MS = 30_000;
const LEAVING = "errand-leaving";
const LOG_FILE = join(LOCAL_DIRECTORY, "redis.log");

/**
 * Joins this folder's own Redis, or starts it. Its port stays the same from one start to the next, and only
 * one server can bind it, which is what keeps two commands from writing to the same data.
 */
export async function useLocalRedis(): Promise<LocalRedis> {
  const url = readLocalUrl() ?? (await chooseUrl());
  const redis = (await connect(url).catch(() => undefined)) ?? (await start(url));
  return {
    url,
    release: () =>
      within(
        5000,
        stopIfUnused(redis).finally(() => redis.disconnect()),
      ),
  };
}

async function chooseUrl(): Promise<string> {
  findServer();
  const probe = createServer().listen(0, "127.0.0.1");
  await once(probe, "listening");
  const { port } = probe.address() as AddressInfo;
  await once(probe.close(), "close");

  const temporary = `${LOCAL_URL_FILE}.${process.pid}`;
  try {
    mkdirSync(LOCAL_DIRECTORY, { recursive: true, mode: 0o700 });
    writeFileSync(join(LOCAL_DIRECTORY, ".gitignore"), "*\n");
    // The password keeps the machine's other users out.
    writeFileSync(temporary, `redis://:${randomBytes(16).toString("hex")}@127.0.0.1:${port}\n`, {
      mode: 0o600,
    });
    linkSync(temporary, LOCAL_URL_FILE);
  } catch (error) {
    // When two commands start at once, the first one's choice stands.
    if (!existsSync(LOCAL_URL_FILE)) throw cannotStart(`${messageOf(error)}; name another with --redis URL`);
  }
  rmSync(temporary, { force: true });
  return readFileSync(LOCAL_URL_FILE, "utf8").trim();
}

async function start(url: string): Promise<Redis> {
  const { port, password } = new URL(url);
  const settings = [
    "bind 127.0.0.1",
    `port ${port}`,
    `requirepass ${password}`,
    "appendonly yes",
    "appendfsync always",
    'save ""',
    "logfile redis.log",
  ];
  rmSync(LOG_FILE, { force: true });
  // Detached, so that Ctrl-C reaches the worker alone, which needs Redis to hand its runs back.
  const server = spawn(findServer(), ["-"], {
    env: withoutSecrets(process.env),
    cwd: LOCAL_DIRECTORY,
    detached: true,
    stdio: ["pipe", "ignore", "ignore"],
  });
  server.on("error", () => {}).unref();
  server.stdin.on("error", () => {}).end(settings.join("\n"));

  let triesAfterExit = 0;
  for (
    const giveUpAt = Date.now() + START_WAIT_MS;
    Date.now() < giveUpAt && triesAfterExit < 5;
    await sleep(40)
  ) {
    const redis = await connect(url).catch(() => undefined);
    if (redis) return redis;
    if (server.exitCode !== null) triesAfterExit++;
  }
  const log = existsSync(LOG_FILE) ? readFileSync(LOG_FILE, "utf8") : "";
  throw cannotStart(
    log.includes("already in use")
      ? `another program has port ${port}; delete ${LOCAL_URL_FILE} to get a new port and keep the runs`
      : `see ${resolve(LOG_FILE)}`,
  );
}

/** Whether this folder's own Redis is running. */
export function isAnswering(url: string): Promise<boolean> {
  return connect(url).then(
    (redis) => {
      redis.disconnect();
      return true;
    },
    () => false,
  );
}

async function connect(url: string): Promise<Redis> {
  const redis = new Redis(url, {
    lazyConnect: true,
    retryStrategy: null,
    commandTimeout: 1000,
    disconnectTimeout: 100,
  });
  await redis.on("error", () => {}).connect();
  return redis;
}

async function stopIfUnused(redis: Redis): Promise<void> {
  // Or commands that leave together would each stay out of the other's way.
  await redis.client("SETNAME", LEAVING);
  // This process's other connections were closed a moment ago, and Redis may not have noticed yet.
  for (let tries = 0; tries < 5; tries++, await sleep(30)) {
    const clients = String(await redis.client("LIST"))
      .trim()
      .split("\n");
    if (!clients.every((client) => client.includes(` name=${LEAVING} `))) continue;
    return void (await redis.shutdown().catch(() => {}));
  }
}

export function findServer(): string {
  const folders = (process.env.PATH ?? "").split(delimiter);
  const found = ["redis-server", "valkey-server"]
    .flatMap((name) => folders.map((folder) => resolve(folder, name)))
    .find(isExecutable);
  if (found) return found;
  throw new ErrandError(
    "redis_missing",
    `There is no redis-server or valkey-server on the PATH: install one with \`${installCommand()}\`, or pass --redis URL.`,
  );
}

function isExecutable(path: string): boolean {
  try {
    accessSync(path, constants.X_OK);
    return true;
  } catch {
    return false;
  }
}

export function installCommand(): string {
  if (process.platform === "darwin") return "brew install redis";
  if (process.platform === "win32") return "wsl sudo apt-get install redis-server";
  if (existsSync("/etc/fedora-release") || existsSync("/etc/redhat-release"))
    return "sudo dnf install valkey";
  if (existsSync("/etc/arch-release")) return "sudo pacman -S valkey";
  if (existsSync("/etc/alpine-release")) return "apk add redis";
  return "sudo apt-get install redis-server";
}

function cannotStart(problem: string): ErrandError {
  return new ErrandError("redis_unavailable", `Cannot start Redis in ${LOCAL_DIRECTORY}: ${problem}.`);
}
