import { setImmediate } from "node:timers/promises";
import { untilAborted } from "../../shared/abort.js";
import { messageOf } from "../../shared/errors.js";
import type { Shutdown } from "../../shared/shutdown.js";
import type { Agent } from "../agent/agent-definition.js";
import { openAgents } from "../agent/named-agents.js";
import { RequestSchemas } from "../agent/output-schema.js";
import type { Task } from "../agent/task.js";
import { type Calibration, calibrateRouter, checkCalibration, readCalibration } from "../calibration.js";
import { type LoadedModels, type LoadOptions, loadModels } from "../model/load.js";
import { createRouter } from "../routing/router.js";
import type { Progress, Tool, ToolSource } from "../toolkit/tool.js";
import { openToolbox, type ToolboxOptions } from "../toolkit/toolbox.js";
import { type Comparison, compareCases, type Matchable, matchCases } from "./comparison.js";
import type { EarlierReport, ReportedCase } from "./earlier-report.js";
import { type Equipment, type Rehearsal, type Request, rehearse } from "./rehearse.js";

/** One labelled case. */
export interface Trial<Judged> extends Matchable {
  line: number;
  request(): Request | Promise<Request>;
  judge(rehearsal: Rehearsal): Judged | Promise<Judged>;
}

/** What is measured: first calls, extractions or written outputs. */
export interface Subject<Judged> {
  /** Whether a run goes to its end, with the reranker and the calibration that a worker would have. */
  isWholeRun: boolean;
  /** Throws for labels that cannot be used. It is called before a model is loaded. */
  prepare(equipment: Equipment): Promise<Trial<Judged>[]>;
}

export interface Evaluation<Judged> {
  model: string;
  embedder: string | null;
  concurrency: number;
  durationMs: number;
  /** The calibration that workers with this config load. The confidence of a first call is raw all the same. */
  inUse?: Calibration | undefined;
  cases: Judged[];
  against?: Comparison | undefined;
}

interface EvaluateOptions {
  /** Those of the worker that is to be measured. */
  settings: Omit<LoadOptions, "warn"> &
    Pick<ToolboxOptions, "directory" | "toolOverrides" | "ocrLanguages"> &
    Task["policy"] & {
      tools: (Tool | ToolSource)[];
      agents: Agent[];
      concurrency: number;
      calibration?: string | undefined;
      onProgress?: ((progress: Progress) => void) | undefined;
    };
  /** A report to compare with. */
  earlier?: EarlierReport | undefined;
  signal: AbortSignal;
  /** Is given what closes the tools and the models. */
  shutdown: Shutdown;
  warn(message: string): void;
  /** Told how many cases are done: once before the first, and as each ends. */
  onEvaluated(done: number, total: number): void;
}

/** Runs labelled requests in this process. It needs no Redis, so no queue, review or metric hears of them. */
export async function evaluate<Judged extends ReportedCase>(
  subject: Subject<Judged>,
  options: EvaluateOptions,
): Promise<Evaluation<Judged>> {
  const { settings, earlier, signal, shutdown, warn, onEvaluated } = options;
  const { directory, toolOverrides, ocrLanguages, sequences, onProgress } = settings;
  const toolbox = await openToolbox(settings.tools, { directory, toolOverrides, ocrLanguages, warn, signal });
  shutdown.add(toolbox.close);
  const tools = [...toolbox.tools.values()].filter(({ role }) => role !== "part");
  const schemas = new RequestSchemas();
  shutdown.add(() => schemas.close());
  const equipment = { ...(await openAgents(settings.agents, toolbox.tools)), schemas, policy: settings };
  const trials = await untilAborted(signal, () => subject.prepare(equipment));
  const matching = earlier && matchCases(trials, earlier);

  // A request that waited for a sequence would count the wait as its latency.
  const concurrency = Math.min(settings.concurrency, sequences, trials.length);
  const reranker = subject.isWholeRun ? settings.reranker : undefined;
  const models = await loadModels({
    ...settings,
    needsEmbedder: toolbox.needs.needsEmbedder,
    reranker,
    signal,
    warn,
  });
  shutdown.add(() => models.close());
  // Routing may ask a tool what its data holds.
  await untilAborted(signal, () => toolbox.start({ models, onProgress }));
  const inUse = await calibrationInUse(settings.calibration, models, warn);
  const raw = await untilAborted(signal, () => createRouter({ ...models, tools }));
  const stage = { ...equipment, router: subject.isWholeRun ? calibrateRouter(raw, inUse) : raw, signal };

  const judged: Judged[] = [];
  const waiting = trials.entries();
  let done = 0;
  onEvaluated(done, trials.length);
  const startedAt = performance.now();
  const takeTrials = async () => {
    for (const [index, trial] of waiting) {
      judged[index] = await trial.judge(await rehearse(`eval-${trial.line}`, trial.request, stage));
      onEvaluated(++done, trials.length);
      // Where nothing waits for input or output, a signal is otherwise heard only at the end.
      await setImmediate();
    }
  };
  await Promise.all(Array.from({ length: concurrency }, takeTrials));
  const durationMs = performance.now() - startedAt;
  const names = { model: models.model.name, embedder: models.embedder?.name ?? null };
  const against = matching && compareCases(judged, matching);
  return { ...names, concurrency, durationMs, inUse, cases: judged, against };
}

/** One that a worker would refuse stops nothing here, since this is how it is replaced. */
async function calibrationInUse(
  file: string | undefined,
  models: LoadedModels,
  warn: EvaluateOptions["warn"],
) {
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
