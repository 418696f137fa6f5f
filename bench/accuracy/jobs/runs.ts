import { type Client, createClient, type Run, type RunRequest } from "errand-queue";
import { scriptedModel } from "errand-queue/testing";
import { startWorker } from "errand-queue/worker";
import { pino } from "pino";
import { RedisServer } from "../../../test/support/redis-server.js";
import { officeConfig } from "./errand.config.js";
import type { Office } from "./office.js";

const MAX_REVIEWS = 6;

/** Runs a request as a person would who approves whatever is put before them. */
export async function runApproving(client: Client, request: RunRequest) {
  const reviews: string[] = [];
  let run: Run = await client.run(request);
  while (run.status === "needs_review" && reviews.length < MAX_REVIEWS) {
    reviews.push(run.review?.reason ?? "");
    await client.decide(run.id, { decision: "approve" });
    run = await client.wait(run.id);
  }
  if (run.status === "needs_review") run = await client.cancel(run.id);
  return { run, reviews };
}

/** What the last tool returned, within a plan too. */
export function dataOf({ output, steps }: Run): unknown {
  const isPlan = steps.at(-1)?.call.tool === "planner" && Array.isArray(output);
  return isPlan ? Object(output.at(-1)).data : output;
}

/** A Redis and a worker in this process that has the office's tools, and loads no model. */
export async function startDirectCalls({ environment }: Office) {
  const redis = await RedisServer.start();
  const worker = await startWorker({
    ...officeConfig(environment),
    redis: redis.url,
    model: scriptedModel(() => ({ tool: "none" })),
    embedder: false,
    backoffMs: 1,
    logger: pino({ level: "silent" }),
  }).catch(async (error: unknown) => {
    await redis.stop();
    throw error;
  });
  const client = createClient({ redis: redis.url });
  return {
    client,
    async stop() {
      await Promise.all([worker.close(), client.close()]);
      await redis.stop();
    },
  };
}
