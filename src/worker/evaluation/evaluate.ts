import { progressReporter } from "../../cli/eval/progress.js";
import type { WorkerFlags } from "../../cli/flags.js";
import { configure } from "../../cli/launch-worker.js";
import { downloadReporter, progressBar } from "../../cli/print/progress.js";
import { notice, printable } from "../../cli/print/text.js";
import type { Scope } from "../../cli/scope.js";
import { messageOf, parseSettings } from "../../shared/errors.js";
import { type Calibration, checkCalibration, readCalibration } from "../calibration.js";
import { sequencesFor } from "../config.js";
import { chooseGpu } from "../model/gpu-pin.js";
import { type LoadedModels, loadModels } from "../model/load.js";
import { createRouter } from "../routing/router.js";
import { openToolbox } from "../toolkit/toolbox.js";
import { workerOptionsSchema } from "../worker-options.js";
import { type Case, checkCases, readCases } from "./cases.js";
import { type Judgement, judge } from "./judge.js";
import { type Outcome, rehearse } from "./rehearse.js";

export interface JudgedCase extends Case, Outcome, Judgement {}

export interface Evaluation {
  model: string;
  embedder: string | null;
  concurrency: number;
  durationMs: number;
  /** The calibration that workers with this config load. The cases' confidence is raw all the same. */
  inUse?: Calibration | undefined;
  cases: JudgedCase[];
}

const warn = (message: string) => notice(printable(message));

/** Runs a file's requests in this process. It needs no Redis, so no queue, review or metric hears of them. */
export async function evaluate(scope: Scope, file: string, flags: WorkerFlags): Promise<Evaluation> {
  const cases = await readCases(file, warn);
  const gpu = flags.gpu === "all" ? 0 : flags.gpu?.[0];
  // Before the config, which may load the native library itself.
  if (gpu !== undefined) chooseGpu(gpu);
  const settings = parseSettings(workerOptionsSchema, await configure(flags));

  const { directory, toolOverrides } = settings;
  const toolbox = await openToolbox(settings.tools, { directory, toolOverrides, warn, signal: scope.signal });
  scope.shutdown.add(toolbox.close);
  const tools = [...toolbox.tools.values()].filter(({ role }) => role !== "part");
  await checkCases(file, cases, tools, warn);

  const { signal } = scope;
  const sequences = sequencesFor(settings);
  // A request that waited for a sequence would count the wait as its latency.
  const concurrency = Math.min(settings.concurrency, sequences, cases.length);
  const models = await loadModels({
    ...settings,
    reranker: undefined,
    gpu,
    sequences,
    signal,
    onDownload: downloadReporter(process.stderr),
    warn,
  });
  scope.shutdown.add(() => models.close());
  // Routing may ask a tool what its data holds.
  await toolbox.start({ models, onProgress: progressBar(process.stderr) });
  const inUse = await calibrationInUse(settings.calibration, models);
  const router = await createRouter({ ...models, tools });

  const judged: JudgedCase[] = [];
  const waiting = cases.entries();
  const advance = progressReporter(process.stderr, cases.length);
  const startedAt = performance.now();
  const takeCases = async () => {
    for (const [index, each] of waiting) {
      const outcome = await rehearse(each, { tools: toolbox.tools, router, policy: settings, signal });
      judged[index] = { ...each, ...outcome, ...(await judge(each.label, outcome.call, toolbox.tools)) };
      advance();
    }
  };
  await Promise.all(Array.from({ length: concurrency }, takeCases));
  const durationMs = performance.now() - startedAt;
  const names = { model: models.model.name, embedder: models.embedder?.name ?? null };
  return { ...names, concurrency, durationMs, inUse, cases: judged };
}

/** One that a worker would refuse stops nothing here, since this is how it is replaced. */
async function calibrationInUse(file: string | undefined, models: LoadedModels) {
  if (file === undefined) return undefined;
  try {
    const calibration = await readCalibration(file);
    checkCalibration(calibration, models, warn);
    return calibration;
  } catch (error) {
    warn(`A worker would not start. ${messageOf(error)}`);
    return undefined;
  }
}
