import { execFileSync } from "node:child_process";
import { ErrandProcess, ROOT } from "../test/support/errand-process.js";

/** `errand worker` in a process of its own. `config` counts from the repository's root. */
export function startWorkerProcess(config: string, redisUrl: string, ...flags: string[]): ErrandProcess {
  const common = ["--config", ROOT + config, "--redis", redisUrl, "--metrics-port", "0"];
  return new ErrandProcess(["worker", ...common, ...flags]);
}

/** What a worker and its child processes hold together. */
export function residentMegabytes(worker: ErrandProcess): number {
  const kilobytes = execFileSync("ps", ["-A", "-o", "pid=,ppid=,rss="], { encoding: "utf8" })
    .split("\n")
    .map((line) => line.trim().split(/\s+/).map(Number))
    .filter(([pid, parent]) => pid === worker.pid || parent === worker.pid)
    .reduce((sum, [, , resident = 0]) => sum + resident, 0);
  return (kilobytes * 1024) / 1e6;
}
