import { unescape as decodePercents } from "node:querystring";
import { z } from "zod";
import { describeIssues, ErrandError } from "../../../shared/errors.js";
import { type MediaKind, type Model, messagesOf, type Prompt, type Reply } from "../model.js";
import { Endpoint, ErrorResponse } from "./endpoint.js";
import { fetchReply } from "./reply.js";
import { type ChatRequest, type Feature, writeRequest } from "./request.js";

export interface RemoteModelOptions {
  /** Where the API is, such as `http://127.0.0.1:8080/v1`. */
  url: string;
  /** By default, the server's only model. */
  model?: string | undefined;
  /** Sent as a bearer token. */
  apiKey?: string | undefined;
  /** What the model takes beside text. */
  accepts?: readonly MediaKind[] | undefined;
  /** Sent with each request. Their values are kept out of errors, as the key is. */
  headers?: Record<string, string> | undefined;
  /** More fields for each request, such as `reasoning_effort`. They replace errand's defaults. */
  body?: Record<string, unknown> | undefined;
  /** For one whole reply. 5 minutes by default. */
  timeoutMs?: number | undefined;
  /** 32 MiB by default. */
  maxResponseBytes?: number | undefined;
}

const optionsSchema = z.strictObject({
  url: z.string(),
  model: z.string().min(1).optional(),
  apiKey: z.string().optional(),
  accepts: z.array(z.enum(["image", "audio"])).default([]),
  headers: z.record(z.string(), z.string()).optional(),
  body: z.record(z.string(), z.unknown()).default({}),
  timeoutMs: z.int32().min(1).default(300_000),
  maxResponseBytes: z
    .int()
    .min(1)
    .default(32 * 2 ** 20),
});
const listSchema = z.object({ data: z.array(z.object({ id: z.string() })) });

/** A model behind an OpenAI-compatible API. Nothing is sent until its first reply is asked for. */
export function remoteModel(options: RemoteModelOptions): Model {
  const parsed = optionsSchema.safeParse(options);
  if (!parsed.success)
    throw new ErrandError("invalid_model", `remoteModel: ${describeIssues(parsed.error)}.`);
  const { accepts, body, timeoutMs } = parsed.data;
  const endpoint = new Endpoint(parsed.data);
  /** What the server refuses, each with the length of the shortest prompt that it does so for. */
  const known = new Map<Feature, number>();
  let hasReplied = false;
  let { model } = parsed.data;

  const culpritOf = (error: unknown, { blame, suspect }: ChatRequest) => {
    if (!(error instanceof ErrorResponse) || !error.isNegotiable) return undefined;
    const mayGuess = !hasReplied && !error.isOverflow && (error.status === 400 || error.status === 422);
    return blame(error) ?? (mayGuess ? suspect : undefined);
  };

  const negotiate = async (prompt: Prompt, signal: AbortSignal): Promise<Reply> => {
    model ??= await onlyModelOf(endpoint, signal);
    const length = messagesOf(prompt).reduce((sum, { content }) => sum + content.length, 0);
    const refused = new Map([...known].filter(([, least]) => length >= least));
    let hasStreamed = false;
    const onText = (piece: string) => {
      hasStreamed = true;
      prompt.onText?.(piece);
    };
    for (;;) {
      const request = writeRequest(prompt, { ...body, model }, new Set(refused.keys()));
      try {
        const reply = await fetchReply(endpoint, request, { ...prompt, onText }, signal);
        // Only a reply shows that the blame was right.
        for (const [feature, least] of refused)
          known.set(feature, Math.min(least, known.get(feature) ?? least));
        hasReplied = true;
        return reply;
      } catch (error) {
        const feature = culpritOf(error, request);
        if (!feature || hasStreamed) throw error;
        // One long prompt must not leave the short ones without a limit.
        refused.set(feature, error instanceof ErrorResponse && error.isOverflow ? length : 0);
      }
    }
  };

  return {
    name: model ?? endpoint.address,
    accepts,
    traits: { isTiny: false, hasCallTags: false },
    async generate(prompt, signal) {
      signal.throwIfAborted();
      checkMedia(prompt, accepts);
      const call = new AbortController();
      const abort = () => call.abort();
      const timer = setTimeout(abort, timeoutMs);
      signal.addEventListener("abort", abort);
      try {
        return await negotiate(prompt, call.signal);
      } catch (error) {
        signal.throwIfAborted();
        if (!call.signal.aborted)
          throw error instanceof ErrorResponse ? error.toError(endpoint.address) : error;
        const message = `The model server at ${endpoint.address} did not finish a reply within ${timeoutMs} ms. Lower the concurrency or raise the model's timeoutMs.`;
        throw new ErrandError("unavailable", message, { retryable: true });
      } finally {
        clearTimeout(timer);
        signal.removeEventListener("abort", abort);
      }
    },
  };
}

/** The model of `http://host:8080/v1#name`, with the key in `ERRAND_MODEL_API_KEY`. */
export function remoteModelAt(text: string, environment: NodeJS.ProcessEnv = process.env): Model {
  const model = decodePercents(URL.parse(text)?.hash.slice(1) ?? "") || undefined;
  return remoteModel({ url: text, model, apiKey: environment.ERRAND_MODEL_API_KEY });
}

async function onlyModelOf(endpoint: Endpoint, signal: AbortSignal): Promise<string> {
  let names: string[] = [];
  for await (const list of endpoint.exchange("/models", undefined, signal))
    names = listSchema.safeParse(list).data?.data.map(({ id }) => id) ?? [];
  const [only, ...others] = names;
  if (only !== undefined && others.length === 0) return only;
  const listed =
    only === undefined ? "no model" : `${names.length} models, ${endpoint.quote(names.join(", "))}`;
  const message = `The model server at ${endpoint.address} lists ${listed}. Name one, as in ${endpoint.address}#NAME or with the option "model".`;
  throw new ErrandError("invalid_model", message);
}

function checkMedia(prompt: Prompt, accepts: readonly MediaKind[]): void {
  for (const { name, mediaType } of messagesOf(prompt).flatMap(({ media = [] }) => media)) {
    if (accepts.some((kind) => mediaType.startsWith(`${kind}/`))) continue;
    const message = `The model does not take ${JSON.stringify(name)}, which is ${mediaType}. If it can, say so in its "accepts".`;
    throw new ErrandError("model_refused", message);
  }
}
