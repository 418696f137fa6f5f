import { stat } from "node:fs/promises";
import {
  GgufInsights,
  getLlama,
  type Llama,
  LlamaLogLevel,
  type LlamaModel,
  type LlamaModelOptions,
  readGgufFileInfo,
} from "node-llama-cpp";
import { ErrandError, isErrandError, messageOf } from "../../../shared/errors.js";
import { availableCores, type CoreShare, shareOfCores } from "../cores.js";
import { confirmPin, type GpuSurvey } from "../gpu-pin.js";
import type { Embedder, Model, Reranker } from "../model.js";
import { LlamaChatModel } from "./chat-model.js";
import { LlamaEmbedder, LlamaReranker } from "./encoders.js";
import { type Fit, fitsToTry, usableGpuBytes } from "./gpu-fit.js";
import { probe } from "./probe.js";

export interface RuntimeOptions {
  /** How many replies are decoded at once. */
  sequences: number;
  /** On a GPU, as many more as its memory holds, up to this. */
  maxSequences?: number | undefined;
  /** Where evaluated prompts are kept for later processes. By default they go with this one. */
  prefixDirectory?: string | undefined;
  /** By default, the cores really available. */
  threads?: number | undefined;
  /** Narrows that default, for workers that split a machine. */
  coreShare?: CoreShare | undefined;
  /** The only device to use. The model then runs there or not at all. */
  gpu?: number | undefined;
  /** Tokens of prompt and reply that one sequence holds. */
  contextSize?: number | undefined;
  signal?: AbortSignal | undefined;
  warn(message: string): void;
}

/** llama.cpp, and the models loaded into it. */
export interface Runtime {
  /** Absent without a GPU. */
  gpuMemory(): Promise<{ usedBytes: number; totalBytes: number } | undefined>;
  surveyGpus(): Promise<GpuSurvey>;
  /** Throws as loading would, but takes no GPU memory from a worker that is running. */
  verify(path: string, role: ModelRole): Promise<void>;
  loadChat(path: string): Promise<{ model: Model; device: string }>;
  loadEmbedder(path: string): Promise<Embedder>;
  loadReranker(path: string): Promise<Reranker>;
  close(): Promise<void>;
}

export type ModelRole = "chat" | "embedder" | "reranker";

const ROLES = {
  chat: { noun: "a chat model", flag: "--model" },
  embedder: { noun: "an embedder", flag: "--embedder" },
  reranker: { noun: "a reranker", flag: "--reranker" },
};

/** How many tokens cost as much as one more pass. A GPU waits longer for its memory, against the time that it computes. */
const PASS_TOKENS = { gpu: 16, cpu: 4 };
const CONTEXT_SIZE = 4096;
// Four full contexts would take several times the memory of a model this small.
const TINY_MODEL = { bytes: 256e6, contextSize: 2048 };

export async function openRuntime(options: RuntimeOptions): Promise<Runtime> {
  const { gpu, signal, warn } = options;
  const llama = await getLlama({
    build: "never",
    skipDownload: true,
    progressLogs: false,
    logLevel: LlamaLogLevel.disabled,
  }).catch((cause: unknown) => {
    const message = `llama.cpp has no working binary for ${process.platform}-${process.arch} here; install errand again with its optional dependencies.`;
    throw new ErrandError("runtime_unavailable", message, { cause });
  });
  const surveyGpus = async (): Promise<GpuSurvey> =>
    llama.gpu
      ? {
          backend: llama.gpu,
          names: await llama.getGpuDeviceNames(),
          totalBytes: usableGpuBytes(await llama.getVramState()),
        }
      : { backend: false, names: [], totalBytes: 0 };
  try {
    if (gpu !== undefined) confirmPin(gpu, await surveyGpus());
  } catch (error) {
    await llama.dispose();
    throw error;
  }

  const threads =
    options.threads ?? shareOfCores(Math.min(availableCores(), llama.cpuMathCores), options.coreShare);
  // One budget for all the models, so that together they never exceed it.
  llama.maxThreads = threads;
  const loaded: { close(): Promise<void> }[] = [];

  // The library waits for ever to dispose of weights that were garbage collected.
  const everyWeights: LlamaModel[] = [];
  const loadWeights = async (path: string, gpuLayers: LlamaModelOptions["gpuLayers"] = "auto") => {
    const weights = await llama
      .loadModel({
        modelPath: path,
        gpuLayers,
        // On a CPU llama.cpp rearranges most weights for its kernels, and a mapped file would stay in memory beside those.
        useMmap: llama.gpu ? "auto" : false,
        ...(signal ? { loadSignal: signal } : {}),
      })
      .catch((cause: unknown) => {
        signal?.throwIfAborted();
        const message = `The model ${path} cannot be loaded: it is corrupt, cut short, too large for this machine or of a kind that llama.cpp does not know; download it again or choose another.`;
        throw new ErrandError("invalid_model", message, { cause });
      });
    everyWeights.push(weights);
    return weights;
  };

  const loadChatAs = async (path: string, fit: Fit, weights: LlamaModel) => {
    await probe(weights, path, signal);
    const shape = shapeOf(weights.fileInsights, fit, options);
    const context = await weights
      .createContext({ ...shape, threads, failedCreationRemedy: false })
      .catch((cause: unknown) => {
        const message = `There is no room for ${fit.sequences} sequences of ${shape.contextSize} tokens (${messageOf(cause)}); lower --sequences or --context-size.`;
        throw new ErrandError("out_of_memory", message, { cause });
      });
    const { size, mtimeMs } = await stat(path);
    const key = JSON.stringify([llama.llamaCppRelease, path, size, mtimeMs, shape]);
    const passTokens = PASS_TOKENS[fit.gpuLayers > 0 ? "gpu" : "cpu"];
    const model = new LlamaChatModel(context, passTokens, { directory: options.prefixDirectory, key });
    loaded.push(model);
    return { model, device: await describeDevice(weights, fit) };
  };

  const describeDevice = async (weights: LlamaModel, { sequences }: Fit) => {
    if (!llama.gpu || weights.gpuLayers === 0)
      return `CPU, ${threads} ${threads === 1 ? "thread" : "threads"}`;
    const layers = `${weights.gpuLayers} of ${weights.fileInsights.totalLayers} layers, ${sequences} sequences`;
    const pin = gpu === undefined ? "" : `GPU ${gpu}: `;
    return `${pin}${(await llama.getGpuDeviceNames()).join(", ")} (${llama.gpu}), ${layers}`;
  };

  return {
    async gpuMemory() {
      const state = llama.gpu ? await llama.getVramState() : undefined;
      return state && { usedBytes: state.used, totalBytes: state.total };
    },

    surveyGpus,

    async verify(path, role) {
      await requireRole(await loadWeights(path, 0), path, role).dispose();
    },

    async loadChat(path) {
      for (const fit of llama.gpu ? await fitsOf(llama, path, options) : []) {
        if (fit.gpuLayers === 0) break;
        const weights = await loadWeights(path, fit.gpuLayers).catch(() => signal?.throwIfAborted());
        try {
          if (weights) return await loadChatAs(path, fit, requireRole(weights, path, "chat"));
        } catch (error) {
          if (!isErrandError(error) || error.code !== "out_of_memory") throw error;
          await weights?.dispose();
        }
      }
      const weights = requireRole(await loadWeights(path, 0), path, "chat");
      if (gpu !== undefined) {
        const message = `No layer of the model fits on GPU ${gpu}: free its memory, lower --sequences or --context-size, or choose a smaller model.`;
        throw new ErrandError("out_of_memory", message);
      }
      if (llama.gpu) warn("No layer of the model fits on the GPU, so it runs on the CPU.");
      return loadChatAs(path, { gpuLayers: 0, sequences: options.sequences }, weights);
    },

    async loadEmbedder(path) {
      const embedder = await LlamaEmbedder.open(
        requireRole(await loadWeights(path), path, "embedder"),
        threads,
      );
      loaded.push(embedder);
      return embedder;
    },

    async loadReranker(path) {
      const reranker = await LlamaReranker.open(
        requireRole(await loadWeights(path), path, "reranker"),
        threads,
      );
      loaded.push(reranker);
      return reranker;
    },

    async close() {
      await Promise.all(loaded.map((each) => each.close()));
      await Promise.all(everyWeights.map((weights) => weights.dispose()));
      await llama.dispose();
    },
  };
}

/** The context that is estimated, and then made. */
function shapeOf(insights: GgufInsights, { gpuLayers, sequences }: Fit, options: RuntimeOptions) {
  const usual = insights.modelSize < TINY_MODEL.bytes ? TINY_MODEL.contextSize : CONTEXT_SIZE;
  return {
    sequences,
    contextSize: options.contextSize ?? Math.min(usual, insights.trainContextSize ?? usual),
    // A cancel waits for the batch under way, and on a CPU a longer batch is no faster.
    batchSize: Math.max(sequences, gpuLayers > 0 ? 1024 : 128),
    // On a CPU, the few tokens that follow a cached prefix attend faster by plain matrix products.
    flashAttention: gpuLayers > 0 ? ("auto" as const) : false,
    // A sliding window would otherwise drop the part of the cache that the next request reuses.
    swaFullCache: true,
  };
}

/** None for a file that cannot be read, which loading then says. */
async function fitsOf(llama: Llama, path: string, options: RuntimeOptions): Promise<Fit[]> {
  const info = await readGgufFileInfo(path, { sourceType: "filesystem", logWarnings: false }).catch(() => {});
  if (!info) return [];
  const insights = await GgufInsights.from(info, llama);
  const state = await llama.getVramState();
  const freeBytes = Math.min(state.free, usableGpuBytes(state)) - llama.vramPaddingSize;
  const { sequences, maxSequences = sequences } = options;
  return fitsToTry({ totalLayers: insights.totalLayers, sequences, maxSequences }, async (fit) => {
    const { gpuLayers } = fit;
    const weights = await insights.estimateModelResourceRequirementsV2({ gpuLayers });
    const shape = { ...shapeOf(insights, fit, options), modelGpuLayers: gpuLayers };
    const context = await insights.estimateContextResourceRequirementsV2(shape);
    return weights.gpuVram + context.gpuVram <= freeBytes;
  });
}

function requireRole(weights: LlamaModel, path: string, role: ModelRole): LlamaModel {
  const [actual, wanted] = [ROLES[roleOf(weights)], ROLES[role]];
  if (actual === wanted) return weights;
  const message = `${path} is ${actual.noun}, not ${wanted.noun}; give it to ${actual.flag}.`;
  throw new ErrandError("invalid_model", message);
}

function roleOf({ fileInsights, fileInfo: { architectureMetadata } }: LlamaModel): ModelRole {
  if (fileInsights.supportsRanking) return "reranker";
  const isEncoder =
    Number(architectureMetadata.pooling_type) > 0 || architectureMetadata.attention?.causal === false;
  return isEncoder ? "embedder" : "chat";
}
