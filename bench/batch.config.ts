import { appendFileSync } from "node:fs";
import { scriptedModel } from "errand-queue/testing";
import { defineConfig, tool } from "errand-queue/worker";
import { z } from "zod";

export default defineConfig({
  model: scriptedModel(() => ({ tool: "none" })),
  embedder: false,
  tools: [
    tool({
      name: "note",
      description: "Adds a number to a file, which shows what really ran",
      inputSchema: z.object({ number: z.int() }),
      execute: ({ number }) => {
        appendFileSync("calls.txt", `${number}\n`);
        return number;
      },
    }),
  ],
});
