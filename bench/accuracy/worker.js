// errand's worker in a process of its own, with its model's replies cached. Its one argument is JSON.
import { createJiti } from "jiti";
import { switchOff } from "../without.js";
import { replyCache } from "./reply-cache.js";

// Some of Spider's right answers are longer than a result is by default.
const MAX_ROWS = 100_000;

const { options, redis, databases = {}, extracts, config } = JSON.parse(process.argv[2]);
switchOff(options.without);
const { extractor, sqlEngine, startWorker } = await import("errand-queue/worker");
const { loadModels } = await import("../../dist/worker/model/load.js");
const { model, embedder } = await loadModels({ ...options, sequences: 4, warn: console.error });
const cached = replyCache(options, () => console.log('{"msg":"cached"}'));
const caching = {
  name: model.name,
  traits: model.traits,
  generate: (prompt, signal) =>
    cached({ ...prompt, promptContext: undefined, guesses: prompt.guesses && true }, () =>
      model.generate(prompt, signal),
    ),
};

const engines = Object.entries(databases).map(([name, given]) =>
  sqlEngine({ name, ...given, maxRows: MAX_ROWS }),
);
const given = config
  ? await createJiti(import.meta.url).import(config, { default: true })
  : { tools: extracts ? [extractor()] : engines, maxInlineRows: MAX_ROWS };
// Approvals would become examples, and make each case depend on those before it.
const settings = { ...given, redis, threads: options.threads, model: caching, embedder, learn: false };
const worker = await startWorker(settings);
process.once("SIGTERM", () => worker.close().finally(() => process.exit()));
