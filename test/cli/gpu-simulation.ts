import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { ROOT } from "../support/errand-process.js";

export interface SimulatedMachine {
  backend: "cuda" | "vulkan";
  /** In the driver's order. */
  devices: string[];
  /** How many of a model's layers fit. */
  layers?: number;
}

/** The variables that have a process, and those it starts, run `source` as llama.cpp's binary is loaded. */
export function onLlamaLoad(directory: string, source: string): Record<string, string> {
  const file = join(directory, "simulation.mjs");
  writeFileSync(
    file,
    `const dlopen = process.dlopen;
    process.dlopen = (...args) => {
      if (args[1].includes("llama-addon")) { ${source} }
      return dlopen(...args);
    };`,
  );
  return { NODE_OPTIONS: `--import ${pathToFileURL(file).href}`, NODE_LLAMA_CPP_GPU: "false" };
}

/** Like a driver, it reads its variable once, as the binary loads. The model really runs, on the CPU. */
export function simulateGpus(
  directory: string,
  { backend, devices, layers = 31 }: SimulatedMachine,
): Record<string, string | undefined> {
  const library = pathToFileURL(`${ROOT}node_modules/node-llama-cpp/dist/index.js`).href;
  const driver = `
    const devices = ${JSON.stringify(devices)};
    const list = process.env.${backend === "cuda" ? "CUDA_VISIBLE_DEVICES" : "GGML_VK_VISIBLE_DEVICES"};
    const names = list?.split(",").flatMap((index) => devices[index] ?? []) ?? devices.filter((name) => name !== "llvmpipe");
    import("${library}").then(({ Llama, LlamaModel }) => {
      Object.defineProperty(Llama.prototype, "gpu", { get: () => names.length > 0 && "${backend}" });
      Llama.prototype.getGpuDeviceNames = async () => names;
      Llama.prototype.getVramState = async () => ({ total: 8e9, used: 0, free: ${layers > 0 ? 8e9 : 0}, unifiedSize: 0 });
      Object.defineProperty(LlamaModel.prototype, "gpuLayers", { get: () => ${layers} });
    });`;
  return {
    ...onLlamaLoad(directory, driver),
    CUDA_VISIBLE_DEVICES: undefined,
    GGML_VK_VISIBLE_DEVICES: undefined,
  };
}
