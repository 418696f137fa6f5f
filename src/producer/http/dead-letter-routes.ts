import { z } from "zod";
import { deadLetterFilterSchema, pagingSchema, runPageSchema, runSchema } from "../../shared/run.js";
import { forCaller } from "./guard.js";
import { type App, idParameter, type RouteContext, responses } from "./route-context.js";

const countSchema = z.object({ count: z.int() });

export function addDeadLetterRoutes(app: App, { client }: RouteContext): void {
  app.get(
    "/v1/dead-letters",
    {
      config: { permission: "read" },
      schema: {
        operationId: "listDeadLetters",
        summary: "List the failed runs that can be replayed, newest first",
        querystring: deadLetterFilterSchema.extend(pagingSchema.shape),
        response: responses({ 200: runPageSchema }),
      },
    },
    ({ query, caller }) => client.deadLetters.list(forCaller(caller, query)),
  );

  app.get(
    "/v1/dead-letters/count",
    {
      config: { permission: "read" },
      schema: {
        operationId: "countDeadLetters",
        summary: "Count the dead letters that match",
        querystring: deadLetterFilterSchema,
        response: responses({ 200: countSchema }),
      },
    },
    async ({ query, caller }) => ({ count: await client.deadLetters.count(forCaller(caller, query)) }),
  );

  app.post(
    "/v1/dead-letters/:id/replay",
    {
      config: { permission: "administer" },
      schema: {
        operationId: "replayDeadLetter",
        summary: "Replay a dead letter from the step that failed. It keeps its id.",
        params: idParameter,
        response: responses({ 202: runSchema }),
      },
    },
    async ({ params }, reply) => reply.code(202).send(await client.replay(params.id)),
  );

  app.delete(
    "/v1/dead-letters/:id",
    {
      config: { permission: "administer" },
      schema: {
        operationId: "purgeDeadLetter",
        summary: "Delete a dead letter",
        params: idParameter,
        response: responses({ 204: z.undefined().describe("Deleted") }),
      },
    },
    async ({ params }, reply) => {
      await client.purge(params.id);
      return reply.code(204).send();
    },
  );

  for (const [action, verb] of [
    ["replay", "Replay"],
    ["purge", "Delete"],
  ] as const) {
    app.post(
      `/v1/dead-letters/${action}`,
      {
        config: { permission: "administer" },
        schema: {
          operationId: `${action}DeadLetters`,
          summary: `${verb} every dead letter that matches. The filter {} matches all.`,
          // A filter that was put in the URL by mistake must not be taken for "all".
          querystring: z.strictObject({}),
          body: deadLetterFilterSchema,
          response: responses({ 200: countSchema }),
        },
      },
      async ({ body, caller }) => ({ count: await client[`${action}All`](forCaller(caller, body)) }),
    );
  }
}
