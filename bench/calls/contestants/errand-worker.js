// A worker in a process of its own, so that no cache outlives a pass. Its one argument is JSON.
import { switchOff } from "../../without.js";

const { without, ...options } = JSON.parse(process.argv[2]);
switchOff(without);
const { startWorker } = await import("errand-queue/worker");
const worker = await startWorker(options);
process.once("SIGTERM", () => worker.close().finally(() => process.exit()));
