import { z } from "zod";
import { createRegistry } from "../../shared/metrics.js";
import { statsOptionsSchema, statsSchema } from "../../shared/run/stats.js";
import { toolInfoSchema, workerInfoSchema } from "../../shared/run/worker-info.js";
import { callerSchema } from "../access/caller.js";
import { type App, type RouteContext, responses } from "./route-context.js";

const okSchema = z.object({ status: z.literal("ok") });

const ok = { status: "ok" } as const;

/** What tells of the service itself: the caller, the workers, statistics and health. */
export function addFleetRoutes(app: App, { client }: RouteContext): void {
  app.get(
    "/v1/me",
    {
      config: { permission: "read" },
      schema: {
        operationId: "getCaller",
        summary: "The name, role and tenant of the key",
        response: responses({ 200: callerSchema }),
      },
    },
    ({ caller }) => caller,
  );

  app.get(
    "/v1/tools",
    {
      config: { permission: "read" },
      schema: {
        operationId: "listTools",
        summary: "The tools of the living workers",
        response: responses({ 200: z.object({ items: z.array(toolInfoSchema) }) }),
      },
    },
    async () => ({ items: await client.tools() }),
  );

  app.get(
    "/v1/workers",
    {
      config: { permission: "seeFleet" },
      schema: {
        operationId: "listWorkers",
        summary: "The living workers",
        response: responses({ 200: z.object({ items: z.array(workerInfoSchema) }) }),
      },
    },
    async () => ({ items: await client.workers() }),
  );

  app.get(
    "/v1/stats",
    {
      config: { permission: "seeFleet" },
      schema: {
        operationId: "getStats",
        summary: "Runs by status, pools, and each tool's recent calls, failures and latency",
        querystring: statsOptionsSchema,
        response: responses({ 200: statsSchema }),
      },
    },
    ({ query }) => client.stats(query),
  );

  const registry = createRegistry(client.fleet);

  app.get(
    "/healthz",
    {
      config: { permission: "public" },
      schema: {
        operationId: "checkHealth",
        summary: "The process is alive",
        response: responses({ 200: okSchema }),
      },
    },
    () => ok,
  );

  app.get(
    "/readyz",
    {
      config: { permission: "public" },
      schema: { operationId: "checkReady", summary: "Redis answers", response: responses({ 200: okSchema }) },
    },
    () => client.counts().then(() => ok),
  );

  app.get(
    "/metrics",
    {
      config: { permission: "public" },
      schema: {
        operationId: "getMetrics",
        summary: "Prometheus metrics",
        response: responses({
          200: { description: "Metrics", content: { "text/plain": { schema: z.string() } } },
        }),
      },
    },
    async (_request, reply) => reply.type(registry.contentType).send(await registry.metrics()),
  );

  app.get(
    "/openapi.json",
    { config: { permission: "public" }, schema: { operationId: "getOpenApi", summary: "This document" } },
    () => app.swagger(),
  );
}
