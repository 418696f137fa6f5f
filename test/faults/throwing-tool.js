// A program with a worker in it, one of whose tools throws where nothing can catch it.
import { setTimeout as sleep } from "node:timers/promises";
import { scriptedModel } from "errand-queue/testing";
import { startWorker, tool } from "errand-queue/worker";
import { z } from "zod";

const write = (name, execute) => tool({ name, description: name, inputSchema: z.looseObject({}), execute });
const throwLater = () =>
  void setTimeout(() => {
    throw new Error("From a timer");
  }, 200);

await startWorker({
  model: scriptedModel(() => ({ tool: "none" })),
  embedder: false,
  tools: [write("slow", () => sleep(1000)), write("careless", throwLater)],
});
