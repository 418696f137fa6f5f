import { createClient, type Run, type RunRequest } from "errand-queue";
import { ErrandProcess, ROOT } from "../../../test/support/errand-process.js";
import { RedisServer } from "../../../test/support/redis-server.js";
import type { CHANGES } from "../../without.js";
import type { Options } from "../options.js";
import type { Case } from "../sets/case.js";
import { type Answer, type Contestant, timePass } from "./contestant.js";

const WORKER_SCRIPT = `${ROOT}bench/calls/contestants/errand-worker.js`;

/** errand with its default settings, through the queue. The clock runs from the first enqueue to the last result. */
export function errand(
  { model, embedder, threads }: Pick<Options, "model" | "embedder" | "threads">,
  without?: keyof typeof CHANGES,
): Contestant {
  return async (cases, warmUp) => {
    const redis = await RedisServer.start();
    const client = createClient({ redis: redis.url });
    const settings = { redis: redis.url, model, embedder, threads, without };
    const worker = new ErrandProcess([JSON.stringify(settings)], { script: WORKER_SCRIPT });
    const death = worker.ended.then(({ stderr }) => Promise.reject(new Error(`The worker ended: ${stderr}`)));
    death.catch(() => {});

    const answerAll = async (asked: Case[]) => {
      const runs = await client.enqueueMany(asked.map(toRequest));
      const settled = Promise.all(runs.map(({ id }) => client.wait(id)));
      return (await Promise.race([settled, death])).map(toAnswer);
    };
    try {
      await worker.logged("worker ready");
      await answerAll(warmUp);
      return await timePass(() => answerAll(cases));
    } finally {
      await Promise.all([worker.stop(), client.close()]);
      await redis.stop();
    }
  };
}

function toRequest({ query, context, tools }: Case): RunRequest {
  return { query, ...(context && { context }), tools, execute: false, maxSteps: 1 };
}

/** A call that is held for being doubtful is an answer all the same. One of a failed run is not. */
function toAnswer({ status, review, steps, error, usage }: Run): Answer {
  const call = steps.at(-1)?.call;
  const isDoubtful = status === "needs_review" && review?.reason === "low_confidence";
  if (!call || (status !== "succeeded" && !isDoubtful))
    return { error: error?.message ?? review?.message ?? status, usage };
  return {
    call: { tool: call.tool, input: call.input },
    ...(call.confidence !== undefined && { confidence: call.confidence }),
    usage,
  };
}
