// The tools of one release of an application. Each release has a tool that the last one lacked, and every other one
// passes the idempotency key of `pay` on to the bank, and so may declare it idempotent.
import { setTimeout as sleep } from "node:timers/promises";
import { scriptedModel } from "errand-queue/testing";
import { defineConfig, ToolError, tool } from "errand-queue/worker";
import { z } from "zod";
import { Bank } from "./bank.js";

/** On each side of a payment, so that a fault can land there. */
const PAUSE_MS = 15;

const release = Number(process.env.CHAOS_RELEASE);
const bank = new Bank(process.env.CHAOS_LEDGER ?? "");

const payment = (name: string, isKeyed: boolean) =>
  tool({
    name,
    description: "Pays an order",
    effect: isKeyed ? "idempotent" : "write",
    inputSchema: z.object({ order: z.int(), failures: z.int(), release: z.int().default(release) }),
    breaker: false,
    async execute({ order, failures }, { attempt, idempotencyKey, signal }) {
      if (attempt <= failures) throw new ToolError("unavailable", "The bank is away.");
      await sleep(PAUSE_MS, undefined, { signal });
      bank.pay(order, isKeyed ? idempotencyKey : undefined);
      await sleep(PAUSE_MS);
      return { order };
    },
  });

export default defineConfig({
  model: scriptedModel(({ query }) => ({ ...JSON.parse(query), confidence: 0.9 })),
  embedder: false,
  backoffMs: 20,
  replicas: 1,
  tools: [
    payment("pay", release % 2 === 1),
    ...Array.from({ length: release + 1 }, (_, since) => payment(`pay_${since}`, false)),
  ],
});
