import { existsSync } from "node:fs";
import { resolve } from "node:path";
import { cachePath, defaultCacheDirectory, isHubUri } from "../../worker/model/download.js";
import { checkModelFile } from "../../worker/model/gguf-file.js";
import type { ModelRole } from "../../worker/model/llama/runtime.js";
import {
  DEFAULT_MODELS,
  defaultChatModel,
  isModelUrl,
  usesDefaultEmbedder,
} from "../../worker/model/load.js";
import type { Discovery } from "../probes/discover-gpus.js";
import type { ModelChoice, ModelChoices } from "../probes/probe-process.js";
import { type Finding, failureFrom, ok, warning } from "./finding.js";
import { probe } from "./probe.js";

/** Without a `discovery`, llama.cpp is broken, and a model that it cannot load is not to blame. */
export function checkModels(
  { model, embedder, reranker }: ModelChoices,
  discovery: Discovery | undefined,
): Promise<Finding[]> {
  const hasDefault = typeof model !== "boolean" && usesDefaultEmbedder(model, defaultCacheDirectory());
  const canLoad = discovery !== undefined;
  return Promise.all([
    checkModel("chat", model ?? defaultChatModel(discovery?.totalBytes ?? 0), canLoad),
    checkModel("embedder", embedder ?? (hasDefault ? DEFAULT_MODELS.embedder : undefined), canLoad),
    ...(reranker === undefined ? [] : [checkModel("reranker", reranker, canLoad)]),
  ]);
}

async function checkModel(role: ModelRole, source: ModelChoice, canLoad: boolean): Promise<Finding> {
  const check = role === "chat" ? "model" : role;
  if (source === true) return ok(check, "The config brings its own.");
  if (source === false) return ok(check, "It is turned off, so requests are routed by keywords.");
  if (source === undefined)
    return warning(
      check,
      "There is none, so requests are routed by keywords.",
      `Pass --embedder ${DEFAULT_MODELS.embedder}.`,
    );

  if (role === "chat" && isModelUrl(source))
    return ok(check, `It is the server at ${URL.parse(source)?.host}, which was not asked.`);

  let fix = `Give --${check} a whole GGUF file of the right kind, or an hf: URI.`;
  try {
    const path = isHubUri(source) ? cachePath(source, defaultCacheDirectory()) : resolve(source);
    if (isHubUri(source)) {
      if (!existsSync(path)) return ok(check, `The first start would download ${source} to ${path}.`);
      fix = `Delete ${path}, and the next start downloads it again.`;
    }
    await checkModelFile(path, `--${check}`);
    if (!canLoad) return warning(check, `${path} could not be tried.`, "Repair llama.cpp first.");
    await probe(`The model ${path}`, "model", { path, role });
    return ok(check, `${path} loads.`);
  } catch (error) {
    return failureFrom(check, error, fix);
  }
}
