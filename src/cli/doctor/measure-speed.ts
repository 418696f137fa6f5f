import { ErrandError, isErrandError, parseSettings } from "../../shared/errors.js";
import { sequencesFor } from "../../worker/config.js";
import { isModelUrl, loadModels } from "../../worker/model/load.js";
import type { Model, Prompt } from "../../worker/model/model.js";
import { workerOptionsSchema } from "../../worker/worker-options.js";
import type { WorkerFlags } from "../flags.js";
import { configure, useFirstGpu } from "../launch-worker.js";

export interface Speed {
  model: string;
  device: string;
  /** How many replies were written at once. */
  sequences: number;
  tokensPerSecond: { read: number; writtenAlone: number; writtenTogether: number };
  peakMemoryBytes: number;
  gpuMemory: { usedBytes: number; totalBytes: number } | undefined;
}

const WORDS = "the river runs past an old mill where people once came to trade their grain".split(" ");
const PROMPT_WORDS = [32, 128, 512];
/** After a prompt that took longer than this, the next would take too long. */
const LONG_READ_MS = 3000;
const WRITING = { request: "Tell a long story about a lighthouse.", maxTokens: 96, maxMs: 8000 };

/** Loads the chat model as a worker with these flags would. It needs a process of its own, whose memory it reports. */
export async function measureSpeed(flags: WorkerFlags): Promise<Speed> {
  const gpu = useFirstGpu(flags);
  const settings = parseSettings(workerOptionsSchema, await configure(flags));
  const { model: source, threads, contextSize } = settings;
  if (typeof source === "object" || (source !== undefined && isModelUrl(source))) {
    const message =
      "A model is measured only as a GGUF file on this machine, not on a server or as an object.";
    throw new ErrandError("invalid_model", message);
  }
  const maxSequences = settings.sequences ?? settings.concurrency;
  const models = await loadModels({
    model: source,
    embedder: false,
    sequences: sequencesFor(settings),
    maxSequences,
    threads,
    contextSize,
    gpu,
    warn() {},
    withDownloadLock() {
      const command = `errand models pull ${source ?? ""}`.trim();
      throw new ErrandError("model_not_found", `The model is not downloaded yet, which \`${command}\` does.`);
    },
  });
  try {
    const { model, device } = models;
    const read = await measureReading(model);
    const alone = await measureWriting(model, 1);
    const together = maxSequences > 1 ? await measureWriting(model, maxSequences) : alone;
    return {
      model: model.name,
      device,
      sequences: together.sequences,
      tokensPerSecond: { read, writtenAlone: alone.rate, writtenTogether: together.rate },
      peakMemoryBytes: process.resourceUsage().maxRSS * 1024,
      gpuMemory: await models.gpuMemory(),
    };
  } finally {
    await models.close();
  }
}

function promptOf(content: string, maxTokens: number): Prompt {
  return {
    prefix: [{ role: "system", content: "You are a writer." }],
    messages: [{ role: "user", content }],
    sampling: { maxTokens },
  };
}

/** On the longest prompt that there is time and room for. */
async function measureReading(model: Model): Promise<number> {
  const { signal } = new AbortController();
  // The first call also pays for the prefix, and for whatever is set up on first use.
  await model.generate(promptOf("Hello.", 1), signal);
  let rate = 0;
  for (const [round, length] of PROMPT_WORDS.entries()) {
    // Each begins with another word, so that nothing of the last is reused.
    const text = Array.from({ length }, (_, index) => WORDS[(round + index) % WORDS.length]).join(" ");
    const startedAt = performance.now();
    try {
      const { usage } = await model.generate(promptOf(text, 1), signal);
      const tookMs = performance.now() - startedAt;
      rate = perSecond(usage.promptTokens - usage.cachedTokens, tookMs);
      if (tookMs > LONG_READ_MS) break;
    } catch (error) {
      if (round > 0 && isErrandError(error) && error.code === "prompt_too_long") break;
      throw error;
    }
  }
  return rate;
}

/**
 * Counts from when the last reply has begun until the first ends, so that no prompt is read meanwhile and a call that
 * found no sequence free never starts. In English text, each piece is a token.
 */
async function measureWriting(model: Model, calls: number): Promise<{ rate: number; sequences: number }> {
  const stop = new AbortController();
  const writing = new Set<number>();
  let span = { from: 0, to: 0, tokens: 0 };
  const write = async (call: number) => {
    const onText = () => {
      if (stop.signal.aborted) return;
      const now = performance.now();
      span = writing.has(call)
        ? { ...span, to: now, tokens: span.tokens + 1 }
        : { from: now, to: now, tokens: 0 };
      writing.add(call);
      // It ends on a whole round of all the sequences.
      if (now - span.from > WRITING.maxMs && span.tokens % writing.size === 0) stop.abort();
    };
    try {
      await model.generate({ ...promptOf(WRITING.request, WRITING.maxTokens), onText }, stop.signal);
    } catch (error) {
      if (!stop.signal.aborted) throw error;
    } finally {
      stop.abort();
    }
  };
  await Promise.all(Array.from({ length: calls }, (_, call) => write(call)));
  if (span.tokens === 0) throw new ErrandError("invalid_reply", "The model wrote too little to measure.");
  return { rate: perSecond(span.tokens, span.to - span.from), sequences: writing.size };
}

function perSecond(tokens: number, timeMs: number): number {
  return Math.round((tokens * 1e4) / timeMs) / 10;
}
