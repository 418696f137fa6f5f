import { isUtf8 } from "node:buffer";
import { existsSync, readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, resolve } from "node:path";
import { createJiti } from "jiti";
import { describeIssues, ErrandError, isErrandError, toFailure } from "../shared/errors.js";
import { type Config, configSchema } from "../worker/config.js";
import { isHubUri } from "../worker/model/download.js";
import { isModelUrl } from "../worker/model/load.js";

/** So that a config works in a folder where nothing is installed. */
const PROVIDED = ["errand-queue/worker", "errand-queue/testing", "errand-queue", "zod"];

/** Loads a TypeScript or JavaScript config. A model's relative path in it counts from its folder. */
export async function loadConfig(file: string): Promise<Config> {
  const path = resolve(file);
  const refuse = (problem: string) => new ErrandError("invalid_config", `The config ${file} ${problem}.`);
  if (!existsSync(path)) throw refuse("does not exist");

  let exported: unknown;
  try {
    if (!isUtf8(readFileSync(path))) throw new Error("it is not saved as UTF-8");
    // No cache on disk: it would leave a copy of the config, secrets and all, in a shared folder.
    const jiti = createJiti(path, {
      fsCache: false,
      interopDefault: false,
      virtualModules: await missingModules(path),
    });
    exported = (await jiti.import<{ default?: unknown }>(path)).default;
  } catch (error) {
    if (isErrandError(error)) throw error;
    const reason = toFailure(error)
      .message.split("\nRequire stack")[0]
      ?.replace(/\s+/g, " ")
      .replace(/[. ]+$/, "");
    throw refuse(`cannot be loaded: ${reason}`);
  }
  if (exported === undefined) throw refuse("must `export default defineConfig({ tools: [...] })`");

  const { data: config, error } = configSchema.safeParse(exported);
  if (error) throw refuse(`is not valid: ${describeIssues(error)}`);
  const locate = <Other>(model: string | Other) =>
    typeof model === "string" && !isHubUri(model) && !isModelUrl(model)
      ? resolve(dirname(path), model)
      : model;
  const calibration = config.calibration && resolve(dirname(path), config.calibration);
  const { model, embedder, reranker } = config;
  return {
    ...config,
    model: locate(model),
    embedder: locate(embedder),
    reranker: locate(reranker),
    calibration,
  };
}

async function missingModules(configPath: string): Promise<Record<string, unknown>> {
  const fromConfig = createRequire(configPath);
  const modules: Record<string, unknown> = {};
  for (const name of PROVIDED) {
    try {
      fromConfig.resolve(name);
    } catch {
      modules[name] = await import(name);
    }
  }
  return modules;
}
