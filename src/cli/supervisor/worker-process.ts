// What a supervisor's child runs: one worker, until it is told to stop or the supervisor is gone.
import { EventEmitter, once } from "node:events";
import { Worker as Thread } from "node:worker_threads";
import { toFailure } from "../../shared/errors.js";
import { createLogger } from "../../shared/logger.js";
import { exportTraces } from "../export-traces.js";
import { launchService } from "../launch-worker.js";
import { Scope } from "../scope.js";
import type { Assignment, Order, Report } from "./protocol.js";

const scope = new Scope();
scope.stopOnSignals();
const stop = () => process.emit("SIGTERM", "SIGTERM");
const orders = new EventEmitter().on("stop", stop);
process.on("message", (order: Order) => orders.emit(order.kind, order)).on("disconnect", stop);
if (!process.connected) stop();
for (const stream of [process.stdout, process.stderr]) stream.on("error", () => {});

const watchdog = new Thread(new URL("watchdog.js", import.meta.url), { workerData: process.ppid });
const report = (message: Report) => new Promise((resolve) => process.send?.(message, resolve));

async function withDownloadLock(download: () => Promise<string>): Promise<string> {
  await Promise.all([once(orders, "download", { signal: scope.signal }), report({ kind: "wantsDownload" })]);
  return download().finally(() => report({ kind: "downloaded" }));
}

async function work({ flags, coreShare }: Assignment): Promise<void> {
  await exportTraces(scope.shutdown);
  const logger = createLogger(flags.logLevel);
  const worker = await launchService(scope, flags, {
    logger,
    coreShare,
    withDownloadLock,
    onDownload: (progress) => void report({ kind: "downloading", progress }),
    onProgress: (progress) => void report({ kind: "working", progress }),
  });
  if (!worker) return;
  watchdog.postMessage(worker.graceMs);
  await report({ kind: "ready", graceMs: worker.graceMs });
  await scope.stopped();
  logger.info("stopping");
}

try {
  const [assignment] = await once(orders, "start", { signal: scope.signal });
  await work(assignment);
} catch (error) {
  await report({ kind: "failed", failure: toFailure(error) });
  process.exitCode = 1;
}
await scope.shutdown.run();
process.stdout.write("", () => process.exit());
