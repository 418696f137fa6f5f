// What `errand label` and `errand extract` have in common.
import { Option } from "commander";
import type { Surroundings } from "../producer/jobs/job.js";
import type { JobOptions, JobSummary } from "../producer/jobs/options.js";
import { ErrandError } from "../shared/errors.js";
import type { ToolSource } from "../worker/toolkit/tool.js";
import { EXIT_CODE } from "./exit-code.js";
import { type AgentFlags, agentFlags, type ReadFlags, readFlags, wholeNumber } from "./flags.js";
import type { LaunchOptions } from "./launch-worker.js";
import { InProcessWorker, quietLogger } from "./own-worker.js";
import { BatchReporter, howToGoOn } from "./print/batch.js";
import type { Scope } from "./scope.js";

export interface JobFlags extends ReadFlags, AgentFlags {
  out: string;
  restart?: boolean;
  tenant?: string;
  minConfidence?: number;
  concurrency?: number;
  maxUploadBytes?: number;
}

/** How a job gets its tool. */
interface ToolChoice {
  name: string;
  /** Whether the job starts a worker of its own, given whether the pool's workers have the tool. */
  isOwnWorkerNeeded(isShared: boolean): boolean;
  /** For that worker. Without it, the config has the tool. */
  make?: (() => Promise<ToolSource>) | undefined;
  launch?: LaunchOptions;
  advice: string;
  settings?: Record<string, unknown>;
}

const MODEL_FLAGS = ["config", "model", "threads", "gpu", "context-size", "pool"];

export const jobFlags = (...more: string[]) => [
  new Option("--out <file>", "where the results go: a .csv, .xlsx or .jsonl file").makeOptionMandatory(),
  new Option("--restart", "drop what is done, and do every row again"),
  new Option("--tenant <name>", "whose runs they are"),
  ...readFlags(),
  ...agentFlags().filter((option) => [...MODEL_FLAGS, ...more].includes(option.name())),
  new Option("--concurrency <runs>", "runs that the job's own worker holds at once").argParser(
    wholeNumber(1),
  ),
];

/** Runs a job with progress on standard error. An interruption ends in an error that says how far it came. */
export async function runJob<Summary>(
  scope: Scope,
  flags: JobFlags,
  tool: ToolChoice,
  run: (options: JobOptions, around: Surroundings, reporter: BatchReporter) => Promise<Summary>,
): Promise<Summary> {
  const [{ UnfinishedBatch }, { poolHasTool }] = await Promise.all([
    import("../producer/bulk/batch.js"),
    import("../producer/jobs/job.js"),
  ]);
  scope.prepareForBulk();
  const { out, restart, tenant, pool, minConfidence, maxUploadBytes } = flags;
  const { signal, shutdown } = scope;
  const reporter = new BatchReporter();
  // The config's other tools and agents are of no use to the job, and may be slow to open.
  const alone = tool.make && {
    tools: [await tool.make()],
    agents: [],
    toolOverrides: {},
    calibration: undefined,
    reranker: undefined,
  };
  const around: Surroundings = {
    shutdown,
    settings: tool.settings,
    connect: () => scope.client(flags, { mayCreate: true, maxUploadBytes }),
    ownWorker: {
      isNeeded: async (client) => tool.isOwnWorkerNeeded(await poolHasTool(client, tool.name, pool)),
      create: (client) =>
        new InProcessWorker(scope, client, flags, {
          isPoolTemporary: true,
          isGuest: true,
          logger: quietLogger(reporter.say),
          ...alone,
          ...tool.launch,
        }),
      advice: tool.advice,
    },
  };
  const options = {
    out,
    restart,
    tenant,
    pool,
    minConfidence,
    signal,
    onNotice: reporter.say,
    onProgress: reporter.showProgress,
  };
  return run(options, around, reporter)
    .catch((error) => {
      throw error instanceof UnfinishedBatch
        ? new ErrandError(error.code, `${error.message} ${howToGoOn(error.status, restart)}`)
        : error;
    })
    .finally(() => reporter.makeRoom());
}

export function exitCodeOfJob({ failed, needsReview, waiting }: JobSummary): number {
  if (failed > 0) return EXIT_CODE.failed;
  return needsReview > 0 ? EXIT_CODE.needsReview : waiting > 0 ? EXIT_CODE.unavailable : 0;
}
