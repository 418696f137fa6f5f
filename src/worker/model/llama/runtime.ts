import { getLlama, LlamaLogLevel, type LlamaModel, type LlamaModelOptions } from "node-llama-cpp";
import { ErrandError, messageOf } from "../../../shared/errors.js";
import { availableCores, type CoreShare, shareOfCores } from "../cores.js";
import { confirmPin, type GpuSurvey } from "../gpu-pin.js";
import type { Embedder, Model, Reranker } from "../model.js";
import { LlamaChatModel } from "./chat-model.js";
import { LlamaEmbedder, LlamaReranker } from "./encoders.js";
import { probe } from "./probe.js";

export interface RuntimeOptions {
  /** How many replies are decoded at once. */
  sequences: number;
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

const CONTEXT_SIZE = 4096;
// Four full contexts would take several times the memory of a model this small.
const TINY_MODEL = { bytes: 256e6, contextSize: 2048 };

export async function openRuntime(options: RuntimeOptions): Promise<Runtime> {
  const { sequences, gpu, signal, warn } = options;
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
          totalBytes: (await llama.getVramState()).total,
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
  const loadWeights = async (
    path: string,
    role: ModelRole,
    gpuLayers: LlamaModelOptions["gpuLayers"] = "auto",
  ) => {
    const weights = await llama
      .loadModel({ modelPath: path, gpuLayers, ...(signal ? { loadSignal: signal } : {}) })
      .catch((cause: unknown) => {
        signal?.throwIfAborted();
        const message = `The model ${path} cannot be loaded: it is corrupt, cut short, too large for this machine or of a kind that llama.cpp does not know; download it again or choose another.`;
        throw new ErrandError("invalid_model", message, { cause });
      });
    everyWeights.push(weights);
    requireRole(weights, path, role);
    return weights;
  };

  const describeDevice = async (weights: LlamaModel) => {
    if (!llama.gpu || weights.gpuLayers === 0)
      return `CPU, ${threads} ${threads === 1 ? "thread" : "threads"}`;
    const layers = `${weights.gpuLayers} of ${weights.fileInsights.totalLayers} layers`;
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
      await (await loadWeights(path, role, 0)).dispose();
    },

    async loadChat(path) {
      const reserved = (options.contextSize ?? CONTEXT_SIZE) * sequences;
      const weights = await loadWeights(path, "chat", { fitContext: { contextSize: reserved } });
      if (gpu !== undefined && weights.gpuLayers === 0) {
        const message = `No layer of the model fits on GPU ${gpu}: free its memory, lower --concurrency or --context-size, or choose a smaller model.`;
        throw new ErrandError("out_of_memory", message);
      }
      if (llama.gpu && weights.gpuLayers === 0)
        warn("No layer of the model fits on the GPU, so it runs on the CPU.");
      await probe(weights, path, signal);
      const usual = weights.size < TINY_MODEL.bytes ? TINY_MODEL.contextSize : CONTEXT_SIZE;
      const contextSize = options.contextSize ?? Math.min(usual, weights.trainContextSize);
      const context = await weights
        .createContext({
          sequences,
          contextSize,
          threads,
          // A cancel waits for the batch under way, and on a CPU a longer batch is no faster.
          batchSize: Math.max(sequences, weights.gpuLayers > 0 ? 1024 : 128),
          // On a CPU, the few tokens that follow a cached prefix attend faster by plain matrix products.
          flashAttention: weights.gpuLayers > 0 ? "auto" : false,
          // A sliding window would otherwise drop the part of the cache that the next request reuses.
          swaFullCache: true,
          failedCreationRemedy: false,
        })
        .catch((cause: unknown) => {
          const message = `There is no room for ${sequences} sequences of ${contextSize} tokens (${messageOf(cause)}); lower the concurrency or the context size.`;
          throw new ErrandError("out_of_memory", message, { cause });
        });
      const model = new LlamaChatModel(context);
      loaded.push(model);
      return { model, device: await describeDevice(weights) };
    },

    async loadEmbedder(path) {
      const embedder = await LlamaEmbedder.open(await loadWeights(path, "embedder"), threads);
      loaded.push(embedder);
      return embedder;
    },

    async loadReranker(path) {
      const reranker = await LlamaReranker.open(await loadWeights(path, "reranker"), threads);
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

function requireRole(weights: LlamaModel, path: string, role: ModelRole): void {
  const [actual, wanted] = [ROLES[roleOf(weights)], ROLES[role]];
  if (actual === wanted) return;
  const message = `${path} is ${actual.noun}, not ${wanted.noun}; give it to ${actual.flag}.`;
  throw new ErrandError("invalid_model", message);
}

function roleOf({ fileInsights, fileInfo: { architectureMetadata } }: LlamaModel): ModelRole {
  if (fileInsights.supportsRanking) return "reranker";
  const isEncoder =
    Number(architectureMetadata.pooling_type) > 0 || architectureMetadata.attention?.causal === false;
  return isEncoder ? "embedder" : "chat";
}
