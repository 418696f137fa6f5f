import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { CUDA_LIST, VULKAN_LIST } from "../../worker/model/gpu-pin.js";
import type { GpuChoice } from "../flags.js";
import type { Discovery } from "../probes/discover-gpus.js";
import { type Finding, failure, ok, warning } from "./finding.js";

type Vendor = "NVIDIA" | "AMD" | "Intel";

const DRIVERS: Record<Vendor, string> = {
  NVIDIA: "NVIDIA's driver and the CUDA runtime, until `nvidia-smi` lists the card",
  AMD: "a Vulkan driver (mesa-vulkan-drivers and libvulkan1), and join the group render",
  Intel: "a Vulkan driver (mesa-vulkan-drivers and libvulkan1), and join the group render",
};

const VENDORS: Record<string, Vendor> = { "0x10de": "NVIDIA", "0x1002": "AMD", "0x8086": "Intel" };
const DISPLAY_CLASS = "0x03";

export function checkGpus(
  { backend, gpus }: Discovery,
  cards: Vendor[],
  wanted: GpuChoice | undefined,
  env: NodeJS.ProcessEnv,
): Finding[] {
  const findings = gpus.map(({ index, name }) => ok("gpu", `GPU ${index} is ${name} (${backend}).`));
  const lists = [CUDA_LIST, VULKAN_LIST].filter((name) => env[name] !== undefined);
  const hidden = lists.map((name) => `See whether ${name}=${env[name]} hides it. `).join("");

  if (gpus.length === 0) {
    for (const vendor of cards) {
      const fix = `${hidden}Install ${DRIVERS[vendor]}. A container must also be given the device.`;
      findings.push(warning("gpu", `An ${vendor} GPU is present, but llama.cpp cannot use it.`, fix));
    }
  } else if (backend === "vulkan" && cards.includes("NVIDIA")) {
    const fix = `${hidden}Install ${DRIVERS.NVIDIA}.`;
    findings.push(warning("gpu", "An NVIDIA GPU is present, but CUDA cannot use it.", fix));
  }

  const missing = Array.isArray(wanted)
    ? wanted.filter((gpu) => !gpus.some(({ index }) => index === gpu))
    : [];
  if (missing.length > 0 || (wanted === "all" && gpus.length === 0)) {
    const choices =
      gpus.length > 0
        ? `Choose among ${gpus.map(({ index }) => index).join(", ")}.`
        : "Leave out --gpu and ERRAND_GPU to use the CPU.";
    findings.push(
      failure(
        "gpu",
        `${`There is no GPU ${missing.join(" or ")}`.trim()} that llama.cpp can use.`,
        hidden + choices,
      ),
    );
  }
  return findings.length > 0 ? findings : [ok("gpu", "There is none, so models run on the CPU.")];
}

/** Whose graphics cards Linux sees, with or without a driver. Elsewhere it finds none. */
export function installedCards(root = "/"): Vendor[] {
  const bus = join(root, "sys/bus/pci/devices");
  const vendors = (existsSync(bus) ? readdirSync(bus) : []).flatMap((device) => {
    const read = (file: string) => readFileSync(join(bus, device, file), "utf8").trim();
    try {
      return read("class").startsWith(DISPLAY_CLASS) ? (VENDORS[read("vendor")] ?? []) : [];
    } catch {
      return [];
    }
  });
  // WSL shows no card on the bus.
  if (existsSync(join(root, "usr/lib/wsl/lib/nvidia-smi"))) vendors.push("NVIDIA");
  return [...new Set(vendors)];
}
