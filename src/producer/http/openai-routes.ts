import type { ServerResponse } from "node:http";
import type { FastifyReply } from "fastify";
import { z } from "zod";
import { isErrandError } from "../../shared/errors.js";
import { DEFAULT_POOL } from "../../shared/run/request.js";
import { surelyBeforeStop } from "../../shared/run/stop-sequences.js";
import { chatRequestSchema } from "../openai/chat-request.js";
import { ChunkWriter, completionSchema, headingOf, toCompletion } from "../openai/completion.js";
import { errorBodySchema, toErrorBody } from "../openai/errors.js";
import { followRun } from "../openai/follow-run.js";
import { listModels, modelNotFound, modelSchema, targetOf } from "../openai/models.js";
import { toRunRequest } from "../openai/to-run-request.js";
import { forCaller } from "./guard.js";
import { statusOf } from "./problem.js";
import { type App, openEventStream, type RouteContext } from "./route-context.js";

/** A stream opens with its first chunk, so that an early error has its status, or else after this long. */
const OPEN_WITHIN_MS = 2000;

export function addOpenAiRoutes(app: App, { client, releaseBody, whileConnected }: RouteContext): void {
  app.post(
    "/v1/chat/completions",
    {
      config: { permission: "submit", speaksOpenAi: true },
      bodyLimit: Math.max(client.settings.maxRequestBytes, client.settings.maxUploadBytes),
      schema: {
        operationId: "createChatCompletion",
        summary: "OpenAI's chat completions, as a run. Hanging up cancels it.",
        description: "With `stream`, the reply is that API's server-sent chunks.",
        headers: z.looseObject({ traceparent: z.string().optional() }),
        body: chatRequestSchema,
        response: { 200: completionSchema, default: errorBodySchema },
      },
    },
    async (request, reply) => {
      const { body, headers, caller } = request;
      const connected = whileConnected(reply);
      const target = targetOf(body.model ?? DEFAULT_POOL, await client.workers());
      const run = await client.enqueue(forCaller(caller, toRunRequest(body, target)), {
        traceparent: headers.traceparent,
        submittedBy: caller.name,
      });
      body.messages.splice(0);
      releaseBody(request);
      reply.header("x-request-id", run.id);

      const heading = headingOf(run, target.id);
      const stops = run.request.chat?.stop ?? [];
      const complete = async (onText = (_text: string) => {}) =>
        toCompletion(await followRun(client, run, connected, onText), heading);
      if (!body.stream) return complete();

      return streamTo(reply, async (send) => {
        const chunks = new ChunkWriter(heading, body.stream_options?.include_usage ?? false, send);
        chunks.finish(await complete((text) => chunks.advance(surelyBeforeStop(text, stops))));
      });
    },
  );

  app.get(
    "/v1/models",
    {
      config: { permission: "read", speaksOpenAi: true },
      schema: {
        operationId: "listModels",
        summary: "The pools and agents of the living workers, as OpenAI's models",
        response: {
          200: z.object({ object: z.literal("list"), data: z.array(modelSchema) }),
          default: errorBodySchema,
        },
      },
    },
    async () => ({ object: "list" as const, data: listModels(await client.workers()) }),
  );

  app.get(
    "/v1/models/:model",
    {
      config: { permission: "read", speaksOpenAi: true },
      schema: {
        operationId: "getModel",
        summary: "One of those",
        params: z.object({ model: z.string() }),
        response: { 200: modelSchema, default: errorBodySchema },
      },
    },
    async ({ params }) => {
      const workers = await client.workers();
      const model = listModels(workers).find(({ id }) => id === params.model);
      if (!model) throw modelNotFound(params.model, workers);
      return model;
    },
  );
}

async function streamTo<Reply extends FastifyReply>(
  reply: Reply,
  write: (send: (chunk: object) => void) => Promise<void>,
): Promise<Reply> {
  let stream: ServerResponse | undefined;
  const open = () => (stream ??= openEventStream(reply));
  const send = (chunk: object) => open().write(`data: ${JSON.stringify(chunk)}\n\n`);
  const timer = setTimeout(open, OPEN_WITHIN_MS);
  try {
    await write(send);
    open().write("data: [DONE]\n\n");
  } catch (error) {
    if (!stream) throw error;
    // An end with no error would pass for a whole answer.
    if (isErrandError(error)) send(toErrorBody(error, statusOf(error)));
    else stream.destroy();
  } finally {
    clearTimeout(timer);
    stream?.end();
  }
  return reply;
}
