import { z } from "zod";
import { exampleFilterSchema, learnedExampleSchema } from "../../shared/run/learned-example.js";
import { forCaller } from "./guard.js";
import { type App, type RouteContext, responses } from "./route-context.js";

export function addExampleRoutes(app: App, { client }: RouteContext): void {
  app.get(
    "/v1/examples",
    {
      config: { permission: "read" },
      schema: {
        operationId: "listExamples",
        summary: "List the examples that one tenant's reviews have taught, newest first",
        querystring: exampleFilterSchema,
        response: responses({ 200: z.object({ items: z.array(learnedExampleSchema) }) }),
      },
    },
    async ({ query, caller }) => ({ items: await client.examples(forCaller(caller, query)) }),
  );

  app.post(
    "/v1/examples/forget",
    {
      config: { permission: "review" },
      schema: {
        operationId: "forgetExamples",
        summary: "Delete each of one tenant's examples that matches. The filter {} matches all.",
        // A filter that was put in the URL by mistake must not be taken for "all".
        querystring: z.strictObject({}),
        body: exampleFilterSchema,
        response: responses({ 200: z.object({ count: z.int() }) }),
      },
    },
    async ({ body, caller }) => ({ count: await client.forgetExamples(forCaller(caller, body)) }),
  );
}
