// A worker in a process of its own, so that no cache outlives a pass. Its one argument is JSON.
import { sqlEngine } from "errand-queue/worker";
import { startWorkerAs } from "../../../dist/worker/worker.js";

// Some of Spider's right answers are longer than a result is by default.
const MAX_ROWS = 100_000;

const { without, databases, ...options } = JSON.parse(process.argv[2]);
const engines = Object.entries(databases).map(([name, database]) =>
  sqlEngine({ name, database, maxRows: MAX_ROWS }),
);

const worker = await startWorkerAs({ without }, { ...options, tools: engines, maxInlineRows: MAX_ROWS });
process.once("SIGTERM", () => worker.close().finally(() => process.exit()));
