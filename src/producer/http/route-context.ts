import type { ServerResponse } from "node:http";
import type {
  FastifyBaseLogger,
  FastifyInstance,
  FastifyReply,
  FastifyRequest,
  RawReplyDefaultExpression,
  RawRequestDefaultExpression,
  RawServerDefault,
} from "fastify";
import type { ZodTypeProvider } from "fastify-type-provider-zod";
import { z } from "zod";
import type { Client } from "../client.js";
import { PROBLEM_TYPE, problemSchema } from "./problem.js";

export type App = FastifyInstance<
  RawServerDefault,
  RawRequestDefaultExpression,
  RawReplyDefaultExpression,
  FastifyBaseLogger,
  ZodTypeProvider
>;

export interface RouteContext {
  client: Client;
  /** A route that waits after it has stored a body calls this, and holds on to none of its large parts. */
  releaseBody(request: FastifyRequest): void;
  /** Aborts when the caller hangs up or the server stops. */
  whileConnected(reply: FastifyReply): AbortSignal;
}

export const idParameter = z.object({ id: z.string() });

/** Well within the idle timeout of common proxies. */
const HEARTBEAT_MS = 5000;

/** A route's responses, with the problem document that any of them may give instead. */
export function responses<Schemas extends Record<number, unknown>>(schemas: Schemas) {
  return {
    ...schemas,
    default: { description: "A problem", content: { [PROBLEM_TYPE]: { schema: problemSchema } } },
  };
}

/** Takes a reply over for server-sent events, and keeps it open until it is ended. */
export function openEventStream(reply: FastifyReply): ServerResponse {
  const { raw } = reply.hijack();
  for (const [name, value] of Object.entries(reply.getHeaders())) if (value) raw.setHeader(name, value);
  raw.writeHead(200, {
    "content-type": "text/event-stream; charset=utf-8",
    "cache-control": "no-cache, no-transform",
    "x-accel-buffering": "no",
  });
  raw.flushHeaders();
  const heartbeat = setInterval(() => {
    if (raw.writableEnded || raw.destroyed) clearInterval(heartbeat);
    else raw.write(": alive\n\n");
  }, HEARTBEAT_MS).unref();
  return raw.once("close", () => clearInterval(heartbeat));
}
