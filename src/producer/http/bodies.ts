import { isUtf8 } from "node:buffer";
import type { FastifyReply, FastifyRequest } from "fastify";
import pLimit from "p-limit";
import { ErrandError, messageOf } from "../../shared/errors.js";
import { fromJson } from "../../shared/json.js";
import { type RequestLimits, refuseBulkyJson } from "../../shared/run/request-limits.js";
import type { App } from "./route-context.js";

/** A body takes several times its size on the heap until it is stored, so those over this size are read one at a time. */
const LARGE_BODY_BYTES = 2 ** 18;
/** A caller who reads nothing of a reply for this long is hung up on. */
const STALL_MS = 60_000;

/** Bounds the memory that requests and replies take. Gives what to call once a request's body is needed no longer. */
export function addBodyHandling(app: App, limits: RequestLimits): (request: FastifyRequest) => void {
  const oneAtATime = pLimit(1);
  const releases = new WeakMap<FastifyRequest, () => void>();
  const release = (request: FastifyRequest) => releases.get(request)?.();
  const acquire = (request: FastifyRequest) =>
    new Promise<void>((begin) => {
      void oneAtATime(() => new Promise<void>((end) => begin(void releases.set(request, end))));
    });

  app.removeAllContentTypeParsers();
  app.addContentTypeParser(
    "application/json",
    { parseAs: "buffer" },
    async (request: FastifyRequest, body: Buffer) => {
      if (body.length > LARGE_BODY_BYTES) await acquire(request);
      return parseJson(body, limits);
    },
  );
  // Every request is answered, also one whose caller has hung up.
  app.addHook("onSend", async (request, reply: FastifyReply, payload) => {
    release(request);
    // Hanging up on a caller who is still sending would lose the refusal, so the rest is read and dropped.
    if (reply.statusCode === 413) {
      reply.removeHeader("connection");
      request.raw.resume();
    }
    if (typeof payload === "string" && payload.length < LARGE_BODY_BYTES) return payload;
    reply.raw.setTimeout(STALL_MS, () => reply.raw.destroy());
    // As bytes, a reply that waits for its caller is off the heap.
    return typeof payload === "string" ? Buffer.from(payload) : payload;
  });
  return release;
}

function parseJson(body: Buffer, limits: RequestLimits): unknown {
  if (body.length === 0) return undefined;
  const text = new TextDecoder().decode(body);
  refuseBulkyJson(text, limits);
  try {
    if (!isUtf8(body)) throw new Error("it is not encoded as UTF-8");
    return fromJson(text);
  } catch (error) {
    throw new ErrandError("malformed_json", `The body is not valid JSON: ${messageOf(error)}.`);
  }
}
