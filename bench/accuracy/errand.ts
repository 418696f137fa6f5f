import { type Client, createClient, type Run, type RunRequest } from "errand-queue";
import { ErrandProcess, ROOT } from "../../test/support/errand-process.js";
import { RedisServer } from "../../test/support/redis-server.js";
import type { Mark, Pass, Tokens } from "./comparison.js";

export interface WorkerSetting {
  /** By the name of the tool that reads each. */
  databases?: Record<string, { database: string; glossary?: string }>;
  /** Whether the worker has the extractor. */
  extracts?: boolean;
  /** The path of a config, and the variables that it reads. */
  config?: string;
  env?: Record<string, string>;
  /** Sent before the clock starts. */
  warmUp?: RunRequest[];
}

/** Starts a Redis and a worker with errand's default settings, for as long as `work` takes. */
export async function withErrand<Marked extends Mark>(
  { options, onCached }: Pass<Marked>,
  { env, warmUp = [], ...setting }: WorkerSetting,
  work: (client: Client) => Promise<void>,
): Promise<void> {
  const redis = await RedisServer.start();
  const client = createClient({ redis: redis.url });
  const worker = new ErrandProcess([JSON.stringify({ options, redis: redis.url, ...setting })], {
    script: `${ROOT}bench/accuracy/worker.js`,
    ...(env && { env }),
  });
  const death = worker.ended.then(({ stderr }) => Promise.reject(new Error(`The worker ended: ${stderr}`)));
  death.catch(() => {});
  try {
    await worker.logged("worker ready");
    await Promise.race([Promise.all(warmUp.map((request) => client.run(request))), death]);
    await Promise.race([work(client), death]);
    if (worker.log.some(({ msg }) => msg === "cached")) onCached();
  } finally {
    await Promise.all([worker.stop(), client.close()]);
    await redis.stop();
  }
}

/** Enqueues a request for each case at once. The clock runs from then to the last result. */
export function throughQueue<Case, Marked extends Mark>(
  cases: Case[],
  pass: Pass<Marked>,
  requestOf: (each: Case) => RunRequest,
  mark: (each: Case, run: Run) => Marked,
  setting: WorkerSetting = {},
): Promise<void> {
  return withErrand(pass, setting, (client) =>
    pass.timed(async () => {
      const runs = await client.enqueueMany(cases.map(requestOf));
      await Promise.all(
        runs.map(async ({ id }, index) => {
          const run = await client.wait(id);
          pass.count(tokensOf(run));
          pass.report(mark(cases[index] as Case, run));
        }),
      );
    }),
  );
}

export function tokensOf({ usage }: Run): Tokens {
  const { promptTokens, cachedTokens, forcedTokens, sampledTokens } = usage;
  return { read: promptTokens - cachedTokens, forced: forcedTokens, sampled: sampledTokens };
}
