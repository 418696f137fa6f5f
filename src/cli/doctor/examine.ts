import { resolve } from "node:path";
import { cachePath, defaultCacheDirectory, findCached, isHubUri } from "../../worker/model/download.js";
import { checkModelFile } from "../../worker/model/gguf-file.js";
import type { ModelRole } from "../../worker/model/llama/runtime.js";
import {
  DEFAULT_MODELS,
  defaultChatModel,
  isModelUrl,
  usesDefaultEmbedder,
} from "../../worker/model/load.js";
import type { AgentFlags, RedisFlags } from "../flags.js";
import { counted } from "../print/text.js";
import { type Discovery, discoverGpus } from "../probes/discover-gpus.js";
import { probe } from "../probes/probe.js";
import type { ModelChoice, ModelChoices } from "../probes/probe-process.js";
import { hasTools } from "../tool-flags.js";
import { checkDatabase } from "./check-database.js";
import { checkGpus, installedCards } from "./check-gpus.js";
import { checkRedis } from "./check-redis.js";
import { type Finding, failure, failureFrom, ok, warning } from "./finding.js";

const OLDEST_NODE = "20.19";

/** What a worker with these flags would meet. */
export async function examine(flags: RedisFlags & AgentFlags): Promise<Finding[]> {
  // First and alone: its short timeouts would not survive the others keeping every core busy.
  const redis = await checkRedis(flags.redis, flags.history);
  const [sqlite, llama, config] = await Promise.all([checkSqlite(), checkLlama(), checkConfig(flags)]);
  const { discovery } = llama;
  return [
    checkNode(process.versions.node),
    ...redis,
    sqlite,
    llama.finding,
    ...(discovery ? checkGpus(discovery, installedCards(), flags.gpu, process.env) : []),
    ...config.findings,
    ...(config.models ? await checkModels(config.models, discovery) : []),
  ];
}

function checkNode(version: string): Finding {
  return version.localeCompare(OLDEST_NODE, "en", { numeric: true }) < 0
    ? failure("node", `Node ${version} is too old.`, `Install Node ${OLDEST_NODE} or later.`)
    : ok("node", `Node ${version} on ${process.platform}-${process.arch}.`);
}

function checkSqlite(): Promise<Finding> {
  return probe("SQLite", "sqlite").then(
    (version) => ok("sqlite", `SQLite ${version} loads.`),
    (error) => failureFrom("sqlite", error, "Run `npm rebuild better-sqlite3` with this version of Node."),
  );
}

async function checkLlama(): Promise<{ finding: Finding; discovery?: Discovery }> {
  try {
    const discovery = await discoverGpus();
    return { finding: ok("llama.cpp", `Its ${discovery.backend || "CPU"} binary loads.`), discovery };
  } catch (error) {
    const fix =
      "Install errand again with `--include=optional`. If a GPU driver is at fault, NODE_LLAMA_CPP_GPU=false avoids it.";
    return { finding: failureFrom("llama.cpp", error, fix) };
  }
}

/** `models` is absent when a broken config leaves them unknown. */
async function checkConfig(
  flags: RedisFlags & AgentFlags,
): Promise<{ findings: Finding[]; models?: ModelChoices }> {
  if (!hasTools(flags)) {
    const fix =
      "For a worker, pass --config FILE or a flag such as --db FILE, or write an errand.config.ts here.";
    return { findings: [warning("config", "There are no tools to use.", fix)], models: flags };
  }
  try {
    const { tools, warnings, databases, ...models } = await probe("The config", "config", flags);
    const names = tools.length > 0 ? `: ${tools.join(", ")}` : "";
    const found = ok("config", `It has ${counted(tools.length, "tool")}${names}.`);
    const fix = "A worker starts all the same. Correct it if you need what it names.";
    const doubts = warnings.map((line) => warning("config", line, fix));
    return { findings: [found, ...doubts, ...databases.flatMap(checkDatabase)], models };
  } catch (error) {
    const finding = failureFrom(
      "config",
      error,
      Object(error).code === "unavailable"
        ? "See that it is running, and that its address is right and can be reached from here."
        : "Correct that, or name other tools with --config, --db or --mcp.",
    );
    return { findings: [finding], models: flags.model === undefined ? undefined : flags };
  }
}

/** Without a `discovery`, llama.cpp is broken, and a model that it cannot load is not to blame. */
function checkModels(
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
    const directory = defaultCacheDirectory();
    const path = isHubUri(source) ? findCached(source, directory) : resolve(source);
    if (!path)
      return ok(check, `The first start would download ${source} to ${cachePath(source, directory)}.`);
    if (isHubUri(source))
      fix = `Run \`errand models remove ${source}\`, and the next start downloads it again.`;
    await checkModelFile(path, `--${check}`);
    if (!canLoad) return warning(check, `${path} could not be tried.`, "Repair llama.cpp first.");
    await probe(`The model ${path}`, "model", { path, role });
    return ok(check, `${path} loads.`);
  } catch (error) {
    return failureFrom(check, error, fix);
  }
}
