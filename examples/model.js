import { spawnSync } from "node:child_process";
import { existsSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { downloadReporter } from "../dist/cli/print/progress.js";
import { defaultCacheDirectory, download } from "../dist/worker/model/download.js";
import { openRuntime } from "../dist/worker/model/llama/runtime.js";
import { defaultChatModel } from "../dist/worker/model/load.js";

const inClone = (path) => fileURLToPath(new URL(`../${path}`, import.meta.url));

/**
 * Unless `given` names a model, gets the default one, which needs no flag.
 * Where that fails, says why and gives the flags of the test models.
 */
export async function modelFlags(given) {
  if (process.env.ERRAND_MODEL || given.some((flag) => /^(--model(=|$)|--help$|-h$)/.test(flag))) return [];
  const runtime = await openRuntime({ sequences: 1, warn: console.error });
  const uri = defaultChatModel((await runtime.gpuMemory())?.totalBytes ?? 0);
  await runtime.close();
  try {
    await download(uri, { directory: defaultCacheDirectory(), onProgress: downloadReporter(process.stderr) });
    return [];
  } catch (error) {
    if (error.code !== "download_failed") throw error;
    console.error(`${error.message.split(";")[0]}.`);
  }

  console.error("So this runs on the 135M test model, which shows how errand works and gets much wrong.");
  const folder = inClone(".cache/test-models");
  const { status } = spawnSync("python3", [inClone("scripts/models.py"), folder, "chat", "embedder"], {
    stdio: ["ignore", 2, 2],
  });
  if (status === 0) return ["--model", `${folder}/chat.gguf`, "--embedder", `${folder}/embedder.gguf`];
  // The chat model comes first, and has a second source.
  if (existsSync(`${folder}/chat.gguf`)) return ["--model", `${folder}/chat.gguf`];
  console.error(
    "The test model cannot be had either. It needs Python 3 with pip. Or name a GGUF file, with -- --model FILE after the command.",
  );
  process.exit(1);
}
