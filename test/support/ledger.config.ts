// The config of workers that tests start as processes. Its tools and its model write to the ledger.
import { randomBytes } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { scriptedModel } from "errand-queue/testing";
import { defineConfig, planner, type Tool, ToolError, tool } from "errand-queue/worker";
import { z } from "zod";
import { Ledger } from "./ledger.js";

const ledger = new Ledger(process.env.LEDGER_DIRECTORY ?? ".");

async function passGate(key: string, gate: string | undefined, signal: AbortSignal): Promise<void> {
  signal.addEventListener("abort", () => ledger.add({ what: "aborted", key }));
  while (gate && !ledger.isOpen(gate)) await sleep(10, undefined, { signal });
}

const inputSchema = z.object({
  key: z.string(),
  gate: z.string().optional(),
  failsUntilAttempt: z.number().optional(),
  killsWorker: z.boolean().optional(),
  throwsFromTimer: z.boolean().optional(),
  bytes: z.number().optional(),
  pauseMs: z.number().default(0),
});

const ledgerTool = (name: string, options: Partial<Tool<typeof inputSchema>>) =>
  tool({
    name,
    description: `The ${name} tool`,
    inputSchema,
    breaker: false,
    async execute(
      { key, gate, failsUntilAttempt = 0, killsWorker, throwsFromTimer, bytes, pauseMs },
      { signal, idempotencyKey, attempt },
    ) {
      ledger.add({ what: "started", key, idempotencyKey });
      if (killsWorker) process.kill(process.pid, "SIGKILL");
      if (throwsFromTimer) setTimeout(() => JSON.parse("{"));
      await passGate(key, gate, signal);
      if (attempt < failsUntilAttempt) throw new ToolError("unavailable", `Attempt ${attempt} is too early.`);
      if (pauseMs) await sleep(pauseMs, undefined, { signal });
      ledger.add({ what: "finished", key });
      if (pauseMs) await sleep(pauseMs, undefined, { signal });
      return { key, pid: process.pid, filler: bytes && randomBytes(bytes / 2).toString("hex") };
    },
    ...options,
  });

export default defineConfig({
  // A query is the JSON of the call to make, and of a gate at which the model itself is held.
  model: scriptedModel(async ({ query, signal }) => {
    const { tool, input, gate } = JSON.parse(query);
    ledger.add({ what: "asked", key: input.key });
    await passGate(input.key, gate, signal);
    return { tool, input, confidence: 0.9 };
  }),
  embedder: false,
  backoffMs: 20,
  tools: [
    ledgerTool("read", { effect: "read" }),
    ledgerTool("idempotent", { effect: "idempotent" }),
    ledgerTool("write", {}),
    ledgerTool("guarded", { needsApproval: true }),
    ledgerTool("deaf", {
      execute: async ({ key, gate }) => {
        ledger.add({ what: "started", key });
        await passGate(key, gate, new AbortController().signal);
        return { key, pid: process.pid };
      },
    }),
    planner(),
  ],
  ...JSON.parse(process.env.LEDGER_SETTINGS ?? "{}"),
});
