import { z } from "zod";
import { historyPlaceSchema } from "../shared/history/place.js";
import { confidenceShape } from "../shared/run/confidence.js";
import { poolSchema } from "../shared/run/request.js";
import type { Agent } from "./agent/agent-definition.js";
import type { Embedder, Model } from "./model/model.js";
import { webhooksSchema } from "./services/webhooks/settings.js";
import type { Tool, ToolSource } from "./toolkit/tool.js";
import { overridesSchema } from "./toolkit/toolbox.js";

const DAY_MS = 86_400_000;
const MAX_DEFAULT_SEQUENCES = 4;
const positive = z.int().min(1);
const isObject = (value: unknown) => typeof value === "object" && value !== null;
const isNameOrHas = (method: string) => (value: unknown) =>
  typeof value === "string" || typeof Object(value)[method] === "function";

export const configSchema = z.strictObject({
  /** With none, a worker serves only requests that bring their own definitions or an `output` schema. */
  tools: z.array(z.custom<Tool | ToolSource>(isObject, "must be a tool")).default([]),
  agents: z.array(z.custom<Agent>(isObject, "must be an agent")).default([]),
  /** By a tool's name, fields that replace its own. This is how a built-in tool gets a threshold or a limit. */
  toolOverrides: z.record(z.string(), overridesSchema).optional(),
  /** A GGUF file, an `hf:` URI, the URL of an OpenAI-compatible API, or a Model. By default a Qwen3 that suits the machine. */
  model: z
    .custom<string | Model>(isNameOrHas("generate"), "must be a file, an hf: URI, a URL or a Model")
    .optional(),
  /** A GGUF file, an `hf:` URI or an Embedder. `false` routes by keywords. */
  embedder: z
    .union(
      [z.literal(false), z.custom<string | Embedder>(isNameOrHas("embed"))],
      "must be a file, an hf: URI or false",
    )
    .optional(),
  /** A GGUF file or an `hf:` URI of a cross-encoder, which puts the passages of `search_docs` in a better order. */
  reranker: z.string().min(1).optional(),
  /** What OCR reads: the names of `@tesseract.js-data` packages, or `.traineddata` files. `["eng"]` by default. */
  ocrLanguages: z.array(z.string().min(1)).min(1).optional(),
  /** A file from `errand eval --save`, which makes confidence the chance that a call is right. */
  calibration: z.string().min(1).optional(),
  /** A call with less confidence is doubtful. 0.5 by default. */
  minConfidence: confidenceShape.minConfidence,
  /** What becomes of a doubtful call. By default a read gets a warning, and any other is held for review. */
  onLowConfidence: confidenceShape.onLowConfidence,
  /** Who takes over a call that is doubtful or stays invalid: the name of a pool, or a fallback Model. */
  escalateTo: z
    .union(
      [poolSchema, z.custom<Model>((value) => typeof Object(value).generate === "function")],
      "must be the name of a pool, or a Model",
    )
    .optional(),
  /** Whether calls that a person approved, corrected or marked become examples for that tenant's later requests. */
  learn: z.boolean().default(true),
  /** Runs that one worker holds at once. */
  concurrency: positive.default(4),
  /** Requests that the model decodes at once. By default `concurrency`, up to 4 or what a GPU has room for. */
  sequences: positive.optional(),
  /** Tokens for each sequence. */
  contextSize: positive.optional(),
  /** Whether evaluated prompts stay in the cache folder, so that a worker which starts again need not read them. */
  keepPromptCache: z.boolean().default(true),
  /** By default the cores that the process may use. */
  threads: positive.optional(),
  /** For a request that does not say. */
  attempts: positive.default(3),
  /** The wait after the first failed attempt, for a request that does not say. It doubles each time. */
  backoffMs: z.int().min(0).default(1000),
  maxBackoffMs: positive.default(300_000),
  /** How often a call may go back to the model. */
  maxRepairs: z.int().min(0).default(2),
  /** How deep agents may call agents. */
  maxAgentDepth: positive.max(32).default(3),
  /** How many characters of each result the model is shown, where its context has room. */
  maxPreviewChars: positive.default(8000),
  /** The same of a session's history. */
  maxHistoryChars: positive.default(6000),
  /** Whether the model sums up what no longer fits there. Otherwise it is only left out. */
  summarizeHistory: z.boolean().default(true),
  /** What tools may save in one session. */
  maxStateBytes: positive.default(2 ** 20),
  /** How long a session is kept after its last run. */
  sessionRetentionMs: positive.default(30 * DAY_MS),
  /** A run that loses its worker this often in a row is a dead letter. */
  maxCrashes: positive.default(4),
  /** A review that nobody decides within this time makes a dead letter. By default it waits for ever. */
  reviewTimeoutMs: positive.optional(),
  /** With `false`, whoever submitted a run cannot approve it. */
  selfApproval: z.boolean().default(true),
  /** Without this, a request that has a `webhook` fails. */
  webhooks: webhooksSchema.optional(),
  /** How long a silent worker keeps a run. */
  lockMs: z.int().min(200).max(DAY_MS).default(30_000),
  /** How many of Redis's replicas must know that a `write` starts before it does, so that a failover cannot repeat it. */
  replicas: z.int().min(0).default(0),
  /** How long a worker that is told to stop may take. */
  graceMs: z.int().min(0).max(DAY_MS).default(10_000),
  /** How long succeeded and cancelled runs are kept. */
  retentionMs: positive.default(7 * DAY_MS),
  /** The oldest of them go early once they take more than this, or Redis is three quarters full. */
  retentionBytes: positive.default(2 ** 30),
  deadLetterRetentionMs: positive.default(180 * DAY_MS),
  /** A SQLite file or a `postgres://` URL, in which every finished run is kept. By default `ERRAND_HISTORY`. */
  history: historyPlaceSchema,
  /** How long the history keeps a run after its end. By default for ever. */
  historyRetentionMs: positive.optional(),
  /** New runs are refused while this many finished ones wait for the history. 250,000 by default. */
  maxHistoryBacklog: positive.optional(),
  /** Larger data is stored beside the run, which holds a preview. */
  maxInlineBytes: z
    .int()
    .min(1024)
    .default(2 ** 20),
  maxInlineRows: positive.default(1000),
  /** Of larger data, only the preview is kept. */
  maxStoredBytes: positive.default(64 * 2 ** 20),
});

/** How many requests the model decodes at once. */
export function sequencesFor({ sequences, concurrency }: z.output<typeof configSchema>): number {
  return sequences ?? Math.min(concurrency, MAX_DEFAULT_SEQUENCES);
}

export type Config = z.input<typeof configSchema>;

/** Types the default export of `errand.config.ts`. A worker checks it when it starts. */
export function defineConfig(config: Config): Config {
  return config;
}
