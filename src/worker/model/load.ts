import { basename, resolve } from "node:path";
import { untilAborted } from "../../shared/abort.js";
import { ErrandError, isErrandError } from "../../shared/errors.js";
import {
  cachePath,
  type DownloadProgress,
  defaultCacheDirectory,
  download,
  findCached,
  isHubUri,
} from "./download.js";
import { checkModelFile } from "./gguf-file.js";
import { chooseGpu } from "./gpu-pin.js";
import type { Runtime, RuntimeOptions } from "./llama/runtime.js";
import type { Embedder, Model, Reranker } from "./model.js";

export type { DownloadProgress };

export const DEFAULT_MODELS = {
  large: "hf:unsloth/Qwen3-4B-Instruct-2507-GGUF/Qwen3-4B-Instruct-2507-Q4_K_M.gguf",
  small: "hf:unsloth/Qwen3-1.7B-GGUF/Qwen3-1.7B-Q4_K_M.gguf",
  embedder: "hf:CompendiumLabs/bge-small-en-v1.5-gguf/bge-small-en-v1.5-q8_0.gguf",
} as const;

// Decimal, because a card sold as 6 GB reports a little under 6 GiB.
const LARGE_MODEL_GPU_BYTES = 6e9;

export interface LoadOptions extends RuntimeOptions {
  /** A GGUF file, an `hf:` URI, the URL of an OpenAI-compatible API, or a model of your own. By default, chosen by the GPU's memory. */
  model?: string | Model | undefined;
  /** Likewise. `false` routes by keywords, without a warning. */
  embedder?: string | Embedder | false | undefined;
  /** A GGUF file or an `hf:` URI. There is none by default. */
  reranker?: string | undefined;
  /** Fetches the default embedder even when `model` names a file. */
  needsEmbedder?: boolean | undefined;
  /** Leaves a GGUF chat model unfetched and unloaded until it is first used. */
  defersModel?: boolean | undefined;
  /** The model cache. By default, in the user's cache folder. */
  cacheDirectory?: string | undefined;
  onDownload?: ((progress: DownloadProgress) => void) | undefined;
  /** Runs a download when no other worker is at one, which may then have left the file in the cache. */
  withDownloadLock?: ((download: () => Promise<string>) => Promise<string>) | undefined;
}

export interface LoadedModels {
  /** One that was deferred has no `traits` until it is loaded. */
  model: Model;
  /** Resolves once `model` is loaded. After a failure, the next call tries again. */
  loadModel(): Promise<void>;
  embedder?: Embedder;
  reranker?: Reranker;
  /** Where the chat model really runs, in words. */
  device: string;
  /** Absent without a GPU. */
  gpuMemory(): Promise<{ usedBytes: number; totalBytes: number } | undefined>;
  /** Ends the calls under way, waits for native work, and frees the models. */
  close(): Promise<void>;
}

export function defaultChatModel(gpuMemoryBytes: number): string {
  return gpuMemoryBytes >= LARGE_MODEL_GPU_BYTES ? DEFAULT_MODELS.large : DEFAULT_MODELS.small;
}

/** Someone who names a model file expects no download. */
export function usesDefaultEmbedder(model: LoadOptions["model"], directory: string): boolean {
  if (typeof model !== "string") return model === undefined;
  return isHubUri(model) || findCached(DEFAULT_MODELS.embedder, directory) !== undefined;
}

export async function loadModels(options: LoadOptions): Promise<LoadedModels> {
  const { signal, onDownload, warn, cacheDirectory: directory = defaultCacheDirectory() } = options;
  const { gpu, withDownloadLock = (start) => start() } = options;
  // A model of the caller's own may load the library too.
  if (gpu !== undefined) chooseGpu(gpu);
  let runtime: Runtime | undefined;
  const native = async () => {
    signal?.throwIfAborted();
    chooseGpu(gpu);
    runtime ??= await (await import("./llama/runtime.js")).openRuntime(options);
    return runtime;
  };
  const closing = new AbortController();
  const fetching = signal ? AbortSignal.any([signal, closing.signal]) : closing.signal;
  let loading: Promise<void> | undefined;
  const close = async () => {
    closing.abort(new ErrandError("model_closed", "The model has been closed."));
    await loading?.catch(() => {});
    await runtime?.close();
  };
  const pathOf = (source: string) =>
    isHubUri(source) ? (findCached(source, directory) ?? cachePath(source, directory)) : resolve(source);

  const locate = async (source: string, flag: string) => {
    if (isHubUri(source) && !findCached(source, directory)) {
      // A missing GPU should be known before gigabytes are fetched for it.
      if (gpu !== undefined) await native();
      await withDownloadLock(() =>
        download(source, { directory, signal: fetching, onProgress: onDownload, warn, flag }),
      );
    }
    const path = pathOf(source);
    await checkModelFile(path, flag);
    return path;
  };

  const locateDefaultEmbedder = async () => {
    let reason = "There is no embedder";
    try {
      if (options.needsEmbedder || usesDefaultEmbedder(options.model, directory))
        return await locate(DEFAULT_MODELS.embedder, "--embedder");
    } catch (error) {
      if (!isErrandError(error)) throw error;
      reason = `The embedder ${DEFAULT_MODELS.embedder} could not be fetched`;
    }
    warn(`${reason}, so routing and search go by keywords; with --embedder FILE they go by meaning.`);
    return false;
  };

  try {
    const isRemote = typeof options.model === "string" && isModelUrl(options.model);
    const given = isRemote
      ? (await import("./remote/remote-model.js")).remoteModelAt(String(options.model))
      : options.model;
    const chatSource = given ?? defaultChatModel((await (await native()).surveyGpus()).totalBytes);
    // A file that is missing is told of at the start, even if it may never be loaded.
    if (typeof chatSource === "string" && !(options.defersModel && isHubUri(chatSource)))
      await locate(chatSource, "--model");
    const embedding =
      typeof options.embedder === "string"
        ? await locate(options.embedder, "--embedder")
        : (options.embedder ?? (await locateDefaultEmbedder()));
    const ranking = options.reranker && (await locate(options.reranker, "--reranker"));

    let chat = typeof chatSource === "string" ? undefined : { model: chatSource, device: "external" };
    const load = async () => {
      fetching.throwIfAborted();
      chat ??= await (await native()).loadChat(await locate(String(chatSource), "--model"));
    };
    const loadModel = () => {
      loading ??= load().catch((error) => {
        loading = undefined;
        throw error;
      });
      return loading;
    };
    if (!options.defersModel) await loadModel();
    const model = chat?.model ?? deferred(basename(pathOf(String(chatSource))), loadModel, () => chat?.model);
    const embedder =
      typeof embedding === "string" ? await (await native()).loadEmbedder(embedding) : embedding;
    const reranker = ranking && (await (await native()).loadReranker(ranking));
    signal?.throwIfAborted();
    return {
      model,
      loadModel,
      ...(embedder ? { embedder } : {}),
      ...(reranker ? { reranker } : {}),
      get device() {
        return chat?.device ?? "not loaded";
      },
      gpuMemory: async () => runtime?.gpuMemory(),
      close,
    };
  } catch (error) {
    await close();
    throw error;
  }
}

function deferred(name: string, load: () => Promise<void>, loaded: () => Model | undefined): Model {
  return {
    name,
    get traits() {
      return loaded()?.traits;
    },
    async generate(prompt, signal) {
      await untilAborted(signal, load);
      return (loaded() as Model).generate(prompt, signal);
    },
  };
}

export function isModelUrl(text: string): boolean {
  return /^https?:\/\//i.test(text);
}
