// Runs on a thread of its own, because a tool's work may hold the main thread for as long as it lasts.
import { writeSync } from "node:fs";
import { workerData } from "node:worker_threads";
import { type Launch, OUT_OF_MEMORY } from "./protocol.js";

const CHECK_INTERVAL_MS = 50;
const { parentPid, maxMemoryBytes }: Launch = workerData;

function isOrphan(): boolean {
  if (process.platform !== "win32") return process.ppid !== parentPid;
  // Windows gives an orphan no new parent.
  try {
    return !process.kill(parentPid, 0);
  } catch {
    return true;
  }
}

setInterval(() => {
  if (isOrphan()) process.kill(process.pid, "SIGKILL");
  // Libraries' own limits miss much. better-sqlite3 even builds SQLite without memory accounting.
  if (process.memoryUsage.rss() <= maxMemoryBytes) return;
  try {
    writeSync(2, OUT_OF_MEMORY);
  } finally {
    process.kill(process.pid, "SIGKILL");
  }
}, CHECK_INTERVAL_MS);
