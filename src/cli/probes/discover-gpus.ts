import { cudaOrder, type GpuSurvey, isSoftwareDevice, VULKAN_LIST } from "../../worker/model/gpu-pin.js";
import { probe } from "./probe.js";

interface Gpu {
  /** What `--gpu` calls it. */
  index: number;
  name: string;
}

export interface Discovery extends Omit<GpuSurvey, "names"> {
  gpus: Gpu[];
}

// llama.cpp's own limit.
const MAX_VULKAN_DEVICES = 16;

export async function discoverGpus(signal?: AbortSignal): Promise<Discovery> {
  const survey = (env: Record<string, string>) => probe("llama.cpp", "gpus", undefined, { env, signal });
  const { names, ...rest } = await survey(cudaOrder(process.env));
  const gpus =
    rest.backend === "vulkan" && process.env[VULKAN_LIST] === undefined
      ? await numberVulkanGpus(names, (index) => survey({ [VULKAN_LIST]: `${index}` }))
      : names.map((name, index) => ({ index, name }));
  return { ...rest, gpus: gpus.filter(({ name }) => !isSoftwareDevice(name)) };
}

/**
 * llama.cpp leaves software renderers and a card's second driver out of its own list, but its variable
 * counts them. So each number is tried until every card is found.
 */
async function numberVulkanGpus(
  names: string[],
  survey: (index: number) => Promise<GpuSurvey>,
): Promise<Gpu[]> {
  const missing = [...names];
  const gpus: Gpu[] = [];
  for (let index = 0; missing.length > 0 && index < MAX_VULKAN_DEVICES; index++) {
    const [name = ""] = (await survey(index)).names;
    if (!missing.includes(name)) continue;
    missing.splice(missing.indexOf(name), 1);
    gpus.push({ index, name });
  }
  return gpus;
}
