// A worker in a process of its own, so that no cache outlives a pass. Its one argument is JSON.
import { startWorkerAs } from "../../../dist/worker/worker.js";

const { without, ...options } = JSON.parse(process.argv[2]);
const worker = await startWorkerAs({ without }, options);
process.once("SIGTERM", () => worker.close().finally(() => process.exit()));
