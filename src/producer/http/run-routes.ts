import { once } from "node:events";
import type { FastifyReply } from "fastify";
import { z } from "zod";
import { ErrandError } from "../../shared/errors.js";
import { decodeHeader } from "../../shared/http/headers.js";
import { bytesOf } from "../../shared/run/attachment.js";
import { decisionSchema, streamEventSchema } from "../../shared/run/event.js";
import { markSchema } from "../../shared/run/mark.js";
import { requestSchema } from "../../shared/run/request.js";
import { refuseManyTools } from "../../shared/run/request-limits.js";
import {
  deletionSchema,
  isFinal,
  isSettled,
  pagingSchema,
  type Run,
  runFilterSchema,
  runPageSchema,
  runSchema,
} from "../../shared/run.js";
import { Downloads } from "./downloads.js";
import { forCaller } from "./guard.js";
import { type App, idParameter, openEventStream, type RouteContext, responses } from "./route-context.js";

const MAX_WAIT_SECONDS = 600;
const BYTES_TYPE = "application/octet-stream";

const waitQuery = z.strictObject({
  wait: z.coerce
    .number("must be a number of seconds")
    .min(0)
    .max(MAX_WAIT_SECONDS)
    .optional()
    .describe("Seconds to wait until the run is final or needs review"),
});

const keyHeader = z.looseObject({ "idempotency-key": z.string().optional() });

/** A key must be the same key here as in the client. */
const keyIn = ({ "idempotency-key": key }: z.output<typeof keyHeader>) => key && decodeHeader(key);

const position = z.coerce.number("must be the id of an event").int().min(0).optional();

export function addRunRoutes(app: App, { client, releaseBody, whileConnected }: RouteContext): void {
  const downloads = new Downloads();
  // The run was accepted, so the caller gets its id even if the wait is cut short.
  const settle = async (run: Run, seconds: number | undefined, reply: FastifyReply) => {
    if (!seconds || isSettled(run.status)) return run;
    return client.wait(run.id, { timeoutMs: seconds * 1000, signal: whileConnected(reply) }).catch(() => run);
  };

  app.post(
    "/v1/runs",
    {
      config: { permission: "submit" },
      bodyLimit: Math.max(client.settings.maxRequestBytes, client.settings.maxUploadBytes),
      preValidation: async ({ body }) => refuseManyTools(body, client.settings),
      schema: {
        operationId: "createRun",
        summary: "Enqueue a request",
        description: "202 while the run is under way; 200 once it is final or needs review.",
        querystring: waitQuery,
        headers: keyHeader.extend({ traceparent: z.string().optional() }),
        body: requestSchema,
        response: responses({ 200: runSchema, 202: runSchema }),
      },
    },
    async (request, reply) => {
      const { body, headers, query, caller } = request;
      const accepted = await client.enqueue(forCaller(caller, body), {
        idempotencyKey: keyIn(headers),
        traceparent: headers.traceparent,
        submittedBy: caller.name,
      });
      body.attachments?.splice(0);
      releaseBody(request);
      const run = await settle(accepted, query.wait, reply);
      reply.code(isSettled(run.status) ? 200 : 202).header("location", `/v1/runs/${run.id}`);
      return run;
    },
  );

  app.get(
    "/v1/runs",
    {
      config: { permission: "read" },
      schema: {
        operationId: "listRuns",
        summary: "List runs, newest first",
        querystring: runFilterSchema.extend(pagingSchema.shape),
        response: responses({ 200: runPageSchema }),
      },
    },
    ({ query, caller }) => client.list(forCaller(caller, query)),
  );

  app.get(
    "/v1/runs/:id",
    {
      config: { permission: "read" },
      schema: {
        operationId: "getRun",
        summary: "Read a run",
        params: idParameter,
        querystring: waitQuery,
        response: responses({ 200: runSchema }),
      },
    },
    async ({ params, query }, reply) => settle(await client.get(params.id), query.wait, reply),
  );

  app.get(
    "/v1/runs/:id/steps/:step/data",
    {
      config: { permission: "read" },
      schema: {
        operationId: "getStepData",
        summary: "Read all of a step's data, of which the run may hold only a preview",
        params: idParameter.extend({ step: z.coerce.number().int().min(0) }),
        querystring: z.strictObject({
          path: z.string().optional().describe("A step within it: names, with slashes between"),
        }),
        response: responses({ 200: z.unknown() }),
      },
    },
    async ({ params, query }, reply) => {
      const { id, step } = params;
      // A run that has changed may have other data at the same step.
      const key = JSON.stringify([id, (await client.peek(id)).length, step, query.path]);
      const read = () => client.dataAsJson(id, step, query.path?.split("/") ?? []);
      const { body, bytes } = await downloads.open(key, read, whileConnected(reply));
      return reply.type("application/json; charset=utf-8").header("content-length", bytes).send(body);
    },
  );

  app.get(
    "/v1/runs/:id/attachments/:index",
    {
      config: { permission: "read" },
      schema: {
        operationId: "getAttachment",
        summary: "Read the bytes of one of a run's attachments",
        params: idParameter.extend({ index: z.coerce.number().int().min(0) }),
        response: responses({
          200: { description: "The bytes", content: { [BYTES_TYPE]: { schema: z.unknown() } } },
        }),
      },
    },
    async ({ params: { id, index } }, reply) => {
      await client.peek(id);
      const read = async () => {
        const attachment = (await client.attachments(id))[index];
        if (attachment) return bytesOf(attachment);
        throw new ErrandError("not_found", `Run ${id} has no attachment ${index}. They count from 0.`);
      };
      const { body, bytes } = await downloads.open(JSON.stringify([id, index]), read, whileConnected(reply));
      // Whatever it holds, no browser is to show it as a page of this site.
      reply.header("content-disposition", "attachment").header("x-content-type-options", "nosniff");
      return reply.type(BYTES_TYPE).header("content-length", bytes).send(body);
    },
  );

  app.post(
    "/v1/runs/:id/cancel",
    {
      config: { permission: "submit" },
      schema: {
        operationId: "cancelRun",
        summary: "Cancel a run that is not final",
        params: idParameter,
        response: responses({ 200: runSchema }),
      },
    },
    ({ params }) => client.cancel(params.id),
  );

  app.post(
    "/v1/runs/:id/review",
    {
      config: { permission: "review" },
      schema: {
        operationId: "decideReview",
        summary: "Approve, correct or reject the call that waits for review",
        params: idParameter,
        headers: keyHeader,
        body: decisionSchema,
        response: responses({ 200: runSchema }),
      },
    },
    ({ params, body, headers, caller }) =>
      client.decide(params.id, body, { decidedBy: caller.name, idempotencyKey: keyIn(headers) }),
  );

  app.post(
    "/v1/runs/:id/mark",
    {
      config: { permission: "review" },
      schema: {
        operationId: "markRun",
        summary: "Say that a finished run was right or wrong. It runs nothing.",
        params: idParameter,
        body: markSchema,
        response: responses({ 200: runSchema }),
      },
    },
    ({ params, body, caller }) => client.mark(params.id, body, { markedBy: caller.name }),
  );

  app.post(
    "/v1/runs/delete",
    {
      config: { permission: "administer" },
      schema: {
        operationId: "deleteRuns",
        summary: "Delete every finished run that matches, from the history too. The filter {} matches all.",
        // A filter that was put in the URL by mistake must not be taken for "all".
        querystring: z.strictObject({}),
        body: runFilterSchema,
        response: responses({ 200: deletionSchema }),
      },
    },
    ({ body, caller }) => client.deleteRuns(forCaller(caller, body), { deletedBy: caller.name }),
  );

  app.get(
    "/v1/runs/:id/events",
    {
      exposeHeadRoute: false,
      config: { permission: "read" },
      schema: {
        operationId: "streamRunEvents",
        summary: "Follow a run as server-sent events, until it is final",
        params: idParameter,
        headers: z.looseObject({ "last-event-id": position }),
        querystring: z.strictObject({ after: position.describe("As Last-Event-ID, which overrides it") }),
        response: responses({
          200: { description: "Events", content: { "text/event-stream": { schema: streamEventSchema } } },
          204: z.undefined().describe("The run is final and there is nothing new"),
        }),
      },
    },
    async ({ params: { id }, headers, query }, reply) => {
      const after = headers["last-event-id"] ?? query.after ?? 0;
      const { status, length } = await client.peek(id);
      // An EventSource reconnects after every end of a stream, until it gets a 204.
      if (isFinal(status) && after >= length) return reply.code(204).send();

      const signal = whileConnected(reply);
      const raw = openEventStream(reply);
      raw.write("retry: 1000\n\n");
      try {
        for await (const event of client.stream(id, { after, signal })) {
          const hasRoom = raw.write(
            `${"id" in event ? `id: ${event.id}\n` : ""}event: ${event.type}\ndata: ${JSON.stringify(event)}\n\n`,
          );
          if (!hasRoom) await once(raw, "drain", { signal });
        }
      } catch {
        // The status is sent already. The caller reconnects, and learns of a lasting problem then.
      } finally {
        raw.end();
      }
      return reply;
    },
  );
}
