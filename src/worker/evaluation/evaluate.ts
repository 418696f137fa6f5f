import { type Failure, messageOf } from "../../shared/errors.js";
import type { Entry } from "../../shared/run/event.js";
import type { Call } from "../../shared/run/step.js";
import type { Shutdown } from "../../shared/shutdown.js";
import { runAgent } from "../agent/agent.js";
import { advance, NOT_STARTED, stepOf } from "../agent/progress.js";
import type { Journal, Phases, Task } from "../agent/task.js";
import { type Calibration, checkCalibration, readCalibration } from "../calibration.js";
import { type LoadedModels, type LoadOptions, loadModels } from "../model/load.js";
import { createRouter } from "../routing/router.js";
import type { Progress, Tool, ToolSource } from "../toolkit/tool.js";
import { openToolbox, type ToolboxOptions } from "../toolkit/toolbox.js";
import { type Case, checkCases } from "./cases.js";
import { type Judgement, judge } from "./judge.js";

/** What came of one request: a valid call, which may be to decline, or an error. */
interface Outcome {
  call?: Call | undefined;
  error?: Failure | undefined;
  durationMs: number;
}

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

interface EvaluateOptions {
  /** Where the cases come from, for messages. */
  file: string;
  /** Those of the worker that is to be measured. */
  settings: Omit<LoadOptions, "warn"> &
    Pick<ToolboxOptions, "directory" | "toolOverrides" | "ocrLanguages"> &
    Task["policy"] & {
      tools: (Tool | ToolSource)[];
      concurrency: number;
      calibration?: string | undefined;
      onProgress?: ((progress: Progress) => void) | undefined;
    };
  signal: AbortSignal;
  /** Is given what closes the tools and the models. */
  shutdown: Shutdown;
  warn(message: string): void;
  /** Told how many cases are done: once before the first, and as each ends. */
  onEvaluated(done: number): void;
}

const UNWATCHED: Phases = {
  route: (work) => work(),
  validate: (work) => work(),
  execute: (_tool, _callId, work) => work(),
};

/** Runs labelled requests in this process. It needs no Redis, so no queue, review or metric hears of them. */
export async function evaluate(cases: Case[], options: EvaluateOptions): Promise<Evaluation> {
  const { file, settings, signal, shutdown, warn, onEvaluated } = options;
  const { directory, toolOverrides, ocrLanguages, sequences, onProgress } = settings;
  const toolbox = await openToolbox(settings.tools, { directory, toolOverrides, ocrLanguages, warn, signal });
  shutdown.add(toolbox.close);
  const tools = [...toolbox.tools.values()].filter(({ role }) => role !== "part");
  await checkCases(file, cases, tools, warn);

  // A request that waited for a sequence would count the wait as its latency.
  const concurrency = Math.min(settings.concurrency, sequences, cases.length);
  const models = await loadModels({ ...settings, reranker: undefined, signal, warn });
  shutdown.add(() => models.close());
  // Routing may ask a tool what its data holds.
  await toolbox.start({ models, onProgress });
  const inUse = await calibrationInUse(settings.calibration, models, warn);
  const router = await createRouter({ ...models, tools });

  const judged: JudgedCase[] = [];
  const waiting = cases.entries();
  let done = 0;
  onEvaluated(done);
  const startedAt = performance.now();
  const takeCases = async () => {
    for (const [index, each] of waiting) {
      const outcome = await rehearse(each, { tools: toolbox.tools, router, policy: settings, signal });
      judged[index] = { ...each, ...outcome, ...(await judge(each.label, outcome.call, toolbox.tools)) };
      onEvaluated(++done);
    }
  };
  await Promise.all(Array.from({ length: concurrency }, takeCases));
  const durationMs = performance.now() - startedAt;
  const names = { model: models.model.name, embedder: models.embedder?.name ?? null };
  return { ...names, concurrency, durationMs, inUse, cases: judged };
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

/** Takes a request through a worker's own loop, repairs included, up to the point where the tool would start. */
async function rehearse(
  { line, query, context, tools }: Case,
  agent: Pick<Task, "tools" | "router" | "policy" | "signal">,
): Promise<Outcome> {
  const journal = new MemoryJournal();
  const startedAt = performance.now();
  await runAgent({
    ...agent,
    runId: `eval-${line}`,
    workerId: "eval",
    // A doubtful call is measured like any other, whatever the config would do with it.
    request: { query, context, tools, execute: false, maxSteps: 1, minConfidence: 0 },
    policy: { ...agent.policy, attempts: 1 },
    journal,
    phases: UNWATCHED,
  });
  const durationMs = performance.now() - startedAt;
  agent.signal.throwIfAborted();
  const { error, progress } = journal;
  return error ? { error, durationMs } : { call: stepOf(progress, { step: 0 }).current?.call, durationMs };
}

/** Stores nothing, and admits no tool. */
class MemoryJournal implements Journal {
  progress = NOT_STARTED;
  error: Failure | undefined;
  #position = 0;

  async record(...entries: Entry[]): Promise<void> {
    for (const entry of entries) {
      this.progress = advance(this.progress, entry, this.#position++);
      if (entry.type === "failed" || entry.type === "deferred") this.error = entry.error;
    }
  }

  admit(): Promise<never> {
    return Promise.reject(new Error("An evaluation runs no tool."));
  }

  followLateCall = this.admit;
  readLateCall = this.admit;
  readData = this.admit;
  readAttachments = this.admit;
  delegate = this.admit;
  readChildEnding = this.admit;
  openState = this.admit;

  draft(): void {}

  workedMs(): number {
    return 0;
  }
}
