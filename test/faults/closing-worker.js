// A program that holds a worker until it gets SIGUSR2, and then leaves it to Node to exit.
import { scriptedModel } from "errand-queue/testing";
import { startWorker } from "errand-queue/worker";

const model = scriptedModel(() => ({ tool: "none" }));
const worker = await startWorker({ model, embedder: false, graceMs: 0 });
process.once("SIGUSR2", () => worker.close());
