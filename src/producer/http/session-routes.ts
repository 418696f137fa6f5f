import { z } from "zod";
import { tenantSchema } from "../../shared/run/request.js";
import { sessionNameSchema, sessionSchema } from "../../shared/run/session.js";
import { forCaller } from "./guard.js";
import { type App, type RouteContext, responses } from "./route-context.js";

const naming = {
  params: z.object({ name: sessionNameSchema }),
  querystring: z.strictObject({ tenant: tenantSchema.optional() }),
};

export function addSessionRoutes(app: App, { client }: RouteContext): void {
  app.get(
    "/v1/sessions/:name",
    {
      config: { permission: "read" },
      schema: {
        operationId: "getSession",
        summary: "Read a session's history and state",
        ...naming,
        response: responses({ 200: sessionSchema }),
      },
    },
    ({ params, query, caller }) => client.session(params.name, forCaller(caller, query)),
  );

  app.delete(
    "/v1/sessions/:name",
    {
      config: { permission: "submit" },
      schema: {
        operationId: "deleteSession",
        summary: "Delete a session that has no unfinished run",
        ...naming,
        response: responses({ 204: z.undefined() }),
      },
    },
    async ({ params, query, caller }, reply) => {
      await client.deleteSession(params.name, forCaller(caller, query));
      return reply.code(204).send();
    },
  );
}
