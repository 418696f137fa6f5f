import { isMainThread } from "node:worker_threads";
import { ErrandError } from "../../shared/errors.js";

/** What llama.cpp sees of the machine's GPUs. */
export interface GpuSurvey {
  backend: "cuda" | "vulkan" | "metal" | false;
  names: string[];
  /** Of all that llama.cpp would use. */
  totalBytes: number;
}

export const CUDA_LIST = "CUDA_VISIBLE_DEVICES";
export const VULKAN_LIST = "GGML_VK_VISIBLE_DEVICES";
// Neither is empty, because on Windows an empty variable is an unset one, which shows every device.
const NO_DEVICE = { [CUDA_LIST]: "-1", [VULKAN_LIST]: "," };

/** CUDA's own order is fastest first, which is not how nvidia-smi numbers them. */
export function cudaOrder(env: NodeJS.ProcessEnv): Record<string, string> {
  return { CUDA_DEVICE_ORDER: env.CUDA_DEVICE_ORDER || "PCI_BUS_ID" };
}

/** The variables that leave one device visible. Both backends get theirs, since which one loads is not known yet. */
export function pinVariables(gpu: number, env: NodeJS.ProcessEnv): Record<string, string> {
  const lists = ([CUDA_LIST, VULKAN_LIST] as const).map((name) => ({ name, devices: listed(env[name]) }));
  const limits = lists.filter(({ devices }) => devices?.length);
  // Otherwise the backend that has no list would hand out a device that the operator has kept back.
  if (limits.length > 0 && limits.every(({ devices }) => devices?.[gpu] === undefined)) {
    const given = limits.map(({ name }) => `${name}=${env[name]}`).join(" and ");
    throw unavailable(`There is no GPU ${gpu} within ${given}: --gpu counts from 0 in that list.`);
  }
  const pins = lists.map(({ name, devices }) => [
    name,
    devices ? (devices[gpu] ?? NO_DEVICE[name]) : `${gpu}`,
  ]);
  return { ...Object.fromEntries(pins), ...cudaOrder(env) };
}

/** CUDA ignores a negative entry and all that follow it. */
function listed(value: string | undefined): string[] | undefined {
  const entries = value?.split(/[\s,]+/).filter(Boolean);
  const end = entries?.findIndex((entry) => entry.startsWith("-"));
  return end === -1 ? entries : entries?.slice(0, end);
}

// The drivers read their variables once, so the first choice holds for the whole process.
let choice: { gpu: number | undefined } | undefined;

/** Call it before the native library loads, with `undefined` when any device will do. */
export function chooseGpu(gpu: number | undefined): void {
  if (gpu !== undefined && choice?.gpu !== gpu) {
    if (choice || !isMainThread) {
      throw unavailable(
        `GPU ${gpu} can be pinned only by a process's first worker, on its main thread: give each GPU a process.`,
      );
    }
    Object.assign(process.env, pinVariables(gpu, process.env));
  }
  choice ??= { gpu };
}

/** Vulkan numbers its software renderers among the GPUs, and llama.cpp takes one if it is named. */
export function isSoftwareDevice(name: string): boolean {
  return /llvmpipe|lavapipe|swiftshader|basic render/i.test(name);
}

/** Throws unless the pin has left llama.cpp with exactly one real GPU. */
export function confirmPin(gpu: number, { backend, names }: GpuSurvey): void {
  const [name] = names;
  const refuse = (problem: string) =>
    unavailable(`${problem}: \`errand doctor\` lists the GPUs, and without --gpu the CPU will do.`);
  // Metal has one device, and no variable to hide it.
  if (!backend || name === undefined || (backend === "metal" && gpu > 0))
    throw refuse(`There is no GPU ${gpu} that llama.cpp can use`);
  if (names.length > 1) throw refuse(`GPU ${gpu} could not be pinned, as llama.cpp sees ${names.join(", ")}`);
  if (isSoftwareDevice(name)) throw refuse(`GPU ${gpu} is ${name}, which runs on the CPU`);
}

function unavailable(message: string): ErrandError {
  return new ErrandError("gpu_unavailable", message);
}
