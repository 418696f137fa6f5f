import { readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import type { ErrandProcess } from "../test/support/errand-process.js";

/** Linux keeps a process's peak for as long as it lives. Resolves with the last that was read. */
export async function peakBytes(child: ErrandProcess, shouldKill = () => false): Promise<number> {
  let peak = 0;
  for (; child.isAlive; await sleep(20)) {
    const kilobytes = /VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${child.pid}/status`, "utf8"))?.[1];
    peak = Math.max(peak, Number(kilobytes ?? 0) * 1024);
    if (shouldKill()) child.signal("SIGKILL");
  }
  return peak;
}
