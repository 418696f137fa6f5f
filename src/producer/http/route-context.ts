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

/** A route's responses, with the problem document that any of them may give instead. */
export function responses<Schemas extends Record<number, unknown>>(schemas: Schemas) {
  return {
    ...schemas,
    default: { description: "A problem", content: { [PROBLEM_TYPE]: { schema: problemSchema } } },
  };
}
