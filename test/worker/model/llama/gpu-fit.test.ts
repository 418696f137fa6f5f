import { GgufInsights, Llama, LlamaModel } from "node-llama-cpp";
import { afterEach, expect, test, vi } from "vitest";
import { openRuntime, type RuntimeOptions } from "../../../../src/worker/model/llama/runtime.js";
import { DEFAULT_MODELS, defaultChatModel } from "../../../../src/worker/model/load.js";
import { modelFolder } from "./model-folder.js";
import { writeTinyModel } from "./tiny-model.js";

const path = writeTinyModel(modelFolder(), { architecture: "gemma3" });
const GB = 1e9;
afterEach(() => vi.restoreAllMocks());

/** The CPU's library as if it had a GPU, on which each of the model's three layers and each sequence takes a gigabyte. */
async function simulated(
  memory: { total: number; unifiedSize?: number },
  options: Partial<RuntimeOptions> = {},
) {
  const runtime = await openRuntime({ sequences: 2, threads: 1, contextSize: 256, warn() {}, ...options });
  vi.spyOn(Llama.prototype, "gpu", "get").mockReturnValue("vulkan");
  vi.spyOn(Llama.prototype, "vramPaddingSize", "get").mockReturnValue(0);
  vi.spyOn(Llama.prototype, "getVramState").mockResolvedValue({
    used: 0,
    free: memory.total,
    unifiedSize: 0,
    ...memory,
  });
  const { prototype } = GgufInsights;
  vi.spyOn(prototype, "estimateModelResourceRequirementsV2").mockImplementation(async ({ gpuLayers }) => ({
    cpuRam: 0,
    gpuVram: gpuLayers * GB,
  }));
  const estimate = vi
    .spyOn(prototype, "estimateContextResourceRequirementsV2")
    .mockImplementation(async ({ sequences = 1, modelGpuLayers }) => ({
      cpuRam: 0,
      gpuVram: modelGpuLayers && sequences * GB,
    }));
  const load = vi.spyOn(Llama.prototype, "loadModel");
  const layersTried = () => load.mock.calls.map(([{ gpuLayers }]) => gpuLayers);
  return { runtime, estimate, layersTried };
}

test.for([
  { total: 40, layers: 3, sequences: 32 },
  { total: 12, layers: 3, sequences: 9 },
  { total: 4, layers: 2, sequences: 2 },
])(
  "$total GB hold $layers layers and $sequences sequences, in the very context that was estimated",
  async (wanted) => {
    const { runtime, estimate, layersTried } = await simulated(
      { total: wanted.total * GB },
      { maxSequences: 32 },
    );
    const create = vi.spyOn(LlamaModel.prototype, "createContext");
    await runtime.loadChat(path).finally(runtime.close);
    const { threads: _threads, failedCreationRemedy: _remedy, ...made } = create.mock.lastCall?.[0] ?? {};
    expect([layersTried(), made]).toMatchObject([
      [wanted.layers],
      { sequences: wanted.sequences, batchSize: 1024, swaFullCache: true },
    ]);
    expect(estimate).toHaveBeenCalledWith({ ...made, modelGpuLayers: wanted.layers });
  },
);

test("where the estimate was too hopeful, fewer sequences and then fewer layers are tried", async () => {
  const { runtime, layersTried } = await simulated({ total: 8 * GB }, { maxSequences: 32 });
  const { createContext } = LlamaModel.prototype;
  const tried: number[] = [];
  vi.spyOn(LlamaModel.prototype, "createContext").mockImplementation(function (this: LlamaModel, options) {
    const isRefused = options?.sequences && tried.push(options.sequences) < 3;
    return isRefused ? Promise.reject(new Error("no memory")) : createContext.call(this, options);
  });
  await runtime.loadChat(path).finally(runtime.close);
  expect([layersTried(), tried]).toEqual([
    [3, 3, 2],
    [5, 2, 2],
  ]);
});

test("an integrated GPU's memory counts only where there is no card", async () => {
  const defaults = [];
  for (const total of [20 * GB, 16 * GB]) {
    const { runtime } = await simulated({ total, unifiedSize: 16 * GB });
    defaults.push(defaultChatModel((await runtime.surveyGpus().finally(runtime.close)).totalBytes));
    vi.restoreAllMocks();
  }
  expect(defaults).toEqual([DEFAULT_MODELS.small, DEFAULT_MODELS.large]);
});
