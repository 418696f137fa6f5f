import type { ServerResponse } from "node:http";
import type { FastifyReply } from "fastify";

/** Well within the idle timeout of common proxies. */
const HEARTBEAT_MS = 5000;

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
