import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import { confirmPin, pinVariables } from "../../src/worker/model/gpu-pin.js";
import { TEST_MODELS } from "../support/errand-process.js";
import { type Site, test } from "../support/site.js";
import { serving, startHub } from "../worker/model/hub-server.js";
import { simulateGpus } from "./gpu-simulation.js";

function toolFlags(site: Site, model = TEST_MODELS.model): string[] {
  const config = `import { z } from "zod";
    const echo = { name: "echo", description: "Echoes", inputSchema: z.object({}), execute: () => null };
    export default { tools: [echo], embedder: false, threads: 1, concurrency: 1 };`;
  writeFileSync(join(site.directory, "errand.config.mjs"), config);
  return ["--model", model];
}

test.for([
  [1, {}, "1", "1"],
  [1, { CUDA_VISIBLE_DEVICES: "GPU-a1, GPU-b2" }, "GPU-b2", "1"],
  [0, { CUDA_VISIBLE_DEVICES: "2,3", GGML_VK_VISIBLE_DEVICES: "4 5" }, "2", "4"],
  [1, { CUDA_VISIBLE_DEVICES: "2,3", GGML_VK_VISIBLE_DEVICES: "4" }, "3", ","],
  [0, { CUDA_VISIBLE_DEVICES: "" }, "-1", "0"],
] as const)("GPU %i within %j is CUDA's %s and Vulkan's %s", ([gpu, env, cuda, vulkan]) => {
  expect(pinVariables(gpu, env)).toEqual({
    CUDA_VISIBLE_DEVICES: cuda,
    GGML_VK_VISIBLE_DEVICES: vulkan,
    CUDA_DEVICE_ORDER: "PCI_BUS_ID",
  });
});

test("a pin never reaches past the operator's list", () => {
  expect(() => pinVariables(2, { CUDA_VISIBLE_DEVICES: "2,3" })).toThrow(
    "no GPU 2 within CUDA_VISIBLE_DEVICES=2,3",
  );
  expect(() => pinVariables(1, { CUDA_VISIBLE_DEVICES: "0,-1,1" })).toThrow("no GPU 1 within");
});

test.for([
  ["vulkan", ["llvmpipe (LLVM 15.0.6, 256 bits)"], "runs on the CPU"],
  ["cuda", ["Alpha", "Beta"], "could not be pinned"],
  ["metal", ["Apple M2"], "There is no GPU 1"],
] as const)("a pin to GPU 1 is refused when %s shows %j", ([backend, names, problem]) => {
  expect(() => confirmPin(1, { backend, names: [...names], totalBytes: 0 })).toThrow(problem);
});

test("without such a GPU, ask fails in one sentence and downloads nothing", async ({ site }) => {
  const hub = await startHub((_, response) => response.writeHead(404).end());
  const flags = toolFlags(site, "hf:owner/repository/chat.gguf");
  const env = { XDG_CACHE_HOME: hub.directory };
  const { code, stderr } = await site.spawn(["ask", "--gpu", "99", ...flags, "echo this"], { env }).ended;
  expect(stderr).toMatch(/^errand: There is no GPU 99 [^\n]*\n$/);
  expect(code).toBe(1);
  expect(hub.requests).toEqual([]);
});

test("a worker pinned under CUDA before the library loads refuses a GPU on which no layer fits", async ({
  site,
}) => {
  const env = simulateGpus(site.directory, { backend: "cuda", devices: ["Alpha", "Beta"], layers: 0 });
  const { code, stderr } = await site.spawn(
    ["worker", "--gpu", "0", "--metrics-port", "0", ...toolFlags(site)],
    { env },
  ).ended;
  expect(stderr).toMatch(/^errand: No layer of the model fits on GPU 0[^\n]*\n$/);
  expect(code).toBe(1);
});

test("all GPUs get a worker each, past a software renderer, and share one download", async ({ site }) => {
  const hub = await startHub(serving(readFileSync(TEST_MODELS.model)));
  const machine = simulateGpus(site.directory, { backend: "vulkan", devices: ["Alpha", "llvmpipe", "Beta"] });
  const supervisor = site.spawn(
    ["worker", "--metrics-port", "0", ...toolFlags(site, "hf:owner/repository/chat.gguf")],
    {
      env: { ...machine, ERRAND_GPU: "all", XDG_CACHE_HOME: hub.directory },
    },
  );
  const devices = async () => (await site.client.workers()).map(({ device }) => device.split(",")[0]).sort();
  await expect.poll(devices).toEqual(["GPU 0: Alpha (vulkan)", "GPU 2: Beta (vulkan)"]);
  expect(hub.requests).toHaveLength(1);
  if (process.platform === "linux")
    expect(readFileSync(`/proc/${supervisor.pid}/maps`, "utf8")).not.toMatch(/\.node$/m);
  expect((await supervisor.stop()).code).toBe(0);
});
