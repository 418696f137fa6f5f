// Whatever may crash, hang or print: native code and the user's config.

import { once } from "node:events";
import { createRequire } from "node:module";
import { parseSettings, toFailure } from "../../shared/errors.js";
import type { GpuSurvey } from "../../worker/model/gpu-pin.js";
import type { ModelRole } from "../../worker/model/llama/runtime.js";
import type { DatabaseAccess } from "../../worker/toolkit/tool.js";
import type { Speed } from "../doctor/measure-speed.js";
import type { WorkerFlags } from "../flags.js";
import type { Reply } from "./probe.js";

/** A file or a URI, `true` for an object of the config's own, `false` for none, and absent for the default. */
export type ModelChoice = string | boolean | undefined;

export interface ModelChoices {
  model?: ModelChoice;
  embedder?: ModelChoice;
  reranker?: string | undefined;
}

const probes = {
  async sqlite(): Promise<string> {
    const Database: typeof import("better-sqlite3") = createRequire(import.meta.url)("better-sqlite3");
    return String(new Database(":memory:").prepare("SELECT sqlite_version()").pluck().get());
  },

  async config(
    flags: WorkerFlags,
  ): Promise<{ tools: string[]; warnings: string[]; databases: DatabaseAccess[] } & ModelChoices> {
    const { configure } = await import("../launch-worker.js");
    const { openToolbox } = await import("../../worker/toolkit/toolbox.js");
    const { workerOptionsSchema } = await import("../../worker/worker-options.js");
    const settings = parseSettings(workerOptionsSchema, await configure(flags));
    const { tools, directory, toolOverrides, ocrLanguages, model, embedder, reranker } = settings;
    const warnings: string[] = [];
    const toolbox = await openToolbox(tools, {
      directory,
      toolOverrides,
      ocrLanguages,
      warn: (line) => warnings.push(line),
    });
    const databases = await toolbox.describeAccess().finally(toolbox.close);
    await (await import("../../worker/agent/named-agents.js")).openAgents(settings.agents, toolbox.tools);
    const choice = (given: ModelChoice | object) => (typeof given === "object" ? true : given);
    return {
      tools: [...toolbox.tools.keys()],
      warnings,
      databases,
      model: choice(model),
      embedder: choice(embedder),
      reranker,
    };
  },

  async gpus(): Promise<GpuSurvey> {
    const { openRuntime } = await import("../../worker/model/llama/runtime.js");
    return (await openRuntime({ sequences: 1, warn() {} })).surveyGpus();
  },

  async model({ path, role }: { path: string; role: ModelRole }): Promise<void> {
    const { openRuntime } = await import("../../worker/model/llama/runtime.js");
    await (await openRuntime({ sequences: 1, threads: 1, warn() {} })).verify(path, role);
  },

  async speed(flags: WorkerFlags): Promise<Speed> {
    return (await import("../doctor/measure-speed.js")).measureSpeed(flags);
  },
};
export type Probes = typeof probes;

process.on("disconnect", () => process.exit(1));
const { name, input }: { name: keyof Probes; input: never } = (await once(process, "message"))[0];
const reply: Reply<unknown> = await probes[name](input).then(
  (answer) => ({ answer: answer ?? null }),
  (error) => ({ failure: toFailure(error) }),
);
process.send?.(reply, () => process.exit());
