import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { toFailure } from "../../shared/errors.js";
import { HistoryLink } from "../../shared/history/link.js";
import { describePlace, parsePlace } from "../../shared/history/place.js";
import { readLocalUrl } from "../../shared/redis/address.js";
import { Connection } from "../../shared/redis/connection.js";
import { isTooOld, OLDEST_REDIS, type RedisHealth, type RedisProblem } from "../../shared/redis/health.js";
import { FleetStore } from "../../shared/store/fleet-store.js";
import { HistoryStore } from "../../shared/store/history-store.js";
import { findServer, installCommand, isAnswering } from "../local-redis.js";
import { counted } from "../print/text.js";
import { type Finding, failure, failureFrom, ok, warning } from "./finding.js";

const LATE_HISTORY_MS = 60_000;
const STOPS_RUNS: RedisProblem["topic"][] = ["version", "memory", "disk"];

/** Looks only at the Redis that was named or at this folder's own, and starts none. */
export async function checkRedis(named: string | undefined, history?: string): Promise<Finding[]> {
  const local = named ? undefined : readLocalUrl();
  const url = named || (local && (await isAnswering(local)) ? local : undefined);
  if (!url) return [await checkServerProgram()];

  let connection: Connection | undefined;
  try {
    connection = new Connection(url, "fail");
    const fleet = new FleetStore(connection);
    return [
      ...judgeHealth(await fleet.health(), connection.label),
      ...(await checkWorkers(fleet)),
      ...(await checkHistory(connection, history)),
    ];
  } catch (error) {
    return [failureFrom("redis", error, "Start Redis, or correct --redis or ERRAND_REDIS.")];
  } finally {
    connection?.close();
  }
}

function judgeHealth(
  { version, usedMemoryBytes, maxMemoryBytes, problems }: RedisHealth,
  label: string,
): Finding[] {
  const megabytes = (bytes: number) => `${Math.round(bytes / 1e6)} MB`;
  const limit = Number.isFinite(maxMemoryBytes) ? ` of ${megabytes(maxMemoryBytes)}` : "";
  const summary = `Redis ${version} at ${label} holds ${megabytes(usedMemoryBytes)}${limit}.`;
  return [
    ok("redis", problems.length > 0 ? summary : `${summary} It evicts nothing and has an append-only file.`),
    ...problems.map(({ topic, problem, fix }) =>
      (STOPS_RUNS.includes(topic) ? failure : warning)(
        `redis ${topic}`,
        `${problem}.`,
        `${fix.charAt(0).toUpperCase()}${fix.slice(1)}.`,
      ),
    ),
  ];
}

async function checkWorkers(fleet: FleetStore): Promise<Finding[]> {
  const [workers, pools] = await Promise.all([fleet.workers(), fleet.pools()]);
  const findings = [
    ...workers.map(({ id, pool, model, device }) =>
      ok("workers", `${id} serves the pool ${pool} with ${model} (${device}).`),
    ),
    // A private worker's pool is its id, and is not counted as served.
    ...pools
      .filter(({ name, ready }) => ready > 0 && !workers.some(({ pool }) => pool === name))
      .map(({ name, ready }) =>
        warning(
          "workers",
          `The pool ${name} has ${counted(ready, "run")} in line and no worker.`,
          `Run \`errand worker --pool ${name}\`.`,
        ),
      ),
  ];
  return findings.length > 0 ? findings : [warning("workers", "No worker is alive.", "Run `errand worker`.")];
}

async function checkHistory(connection: Connection, given: string | undefined): Promise<Finding[]> {
  const store = new HistoryStore(connection);
  const [setting, stats] = [await store.setting(), await store.stats()];
  if (!setting || !stats)
    return given ? [ok("history", "It begins when a worker or the API starts with it.")] : [];
  const link = new HistoryLink(store, given === undefined ? undefined : parsePlace(given));
  try {
    await link.current();
    const message = `It is in ${describePlace(setting)}, and lacks ${counted(stats.backlog, "finished run")}.`;
    const fix = "See that a worker is alive and can reach it: its log says why not.";
    return [stats.oldestMs > LATE_HISTORY_MS ? warning("history", message, fix) : ok("history", message)];
  } catch (error) {
    return [
      warning(
        "history",
        toFailure(error).message,
        "Finished runs wait in Redis until a worker can write them.",
      ),
    ];
  } finally {
    await link.close();
  }
}

async function checkServerProgram(): Promise<Finding> {
  const fix = `Install Redis ${OLDEST_REDIS} or later with \`${installCommand()}\`, or pass --redis URL.`;
  try {
    const program = findServer();
    const { stdout } = await promisify(execFile)(program, ["--version"], { timeout: 10_000 });
    const version = /v=([\d.]+)/.exec(stdout)?.[1] ?? "";
    if (isTooOld(version))
      return failure("redis", `${program} is version ${version}, which is too old.`, fix);
    return ok("redis", `None is named or running here, so \`errand dev\` would start ${program} ${version}.`);
  } catch (error) {
    if (Object(error).code !== "redis_missing") return failureFrom("redis", error, fix);
    return failure(
      "redis",
      "No Redis is named, and there is no redis-server or valkey-server on the PATH.",
      fix,
    );
  }
}
