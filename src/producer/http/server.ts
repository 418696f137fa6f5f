import swagger from "@fastify/swagger";
import Fastify, { type FastifyReply } from "fastify";
import {
  jsonSchemaTransform,
  jsonSchemaTransformObject,
  type ZodTypeProvider,
} from "fastify-type-provider-zod";
import type { z } from "zod";
import { describeIssues, ErrandError, toFailure } from "../../shared/errors.js";
import { cannotListen } from "../../shared/http/listen.js";
import type { Logger } from "../../shared/logger.js";
import { withRoundedDecimals } from "../../shared/parse-rounding.js";
import { invalidRequest } from "../../shared/run/request.js";
import type { RequestLimits } from "../../shared/run/request-limits.js";
import { within } from "../../shared/shutdown.js";
import { VERSION } from "../../shared/version.js";
import type { Client } from "../client.js";
import { Refresher } from "../jobs/refresh.js";
import { isOpenAiPath, WHAT_IS_SERVED } from "../openai/errors.js";
import { addBodyHandling } from "./bodies.js";
import { addConsoleRoutes } from "./console-routes.js";
import { addDeadLetterRoutes } from "./dead-letter-routes.js";
import { addExampleRoutes } from "./example-routes.js";
import { addFleetRoutes } from "./fleet-routes.js";
import { addGuard } from "./guard.js";
import { addJobRoutes } from "./job-routes.js";
import { addOpenAiRoutes } from "./openai-routes.js";
import { explain, sendProblem } from "./problem.js";
import type { App, RouteContext } from "./route-context.js";
import { addRunRoutes } from "./run-routes.js";
import { addSessionRoutes } from "./session-routes.js";

export interface ApiOptions {
  client: Client;
  host: string;
  port: number;
  logger: Logger;
}

export interface Api {
  url: string;
  /** Answers every waiting caller with its run, and ends every stream. */
  close(): Promise<void>;
}

const CLOSE_WAIT_MS = 2000;

export async function startApi({ client, host, port, logger }: ApiOptions): Promise<Api> {
  const app = await createApp(client.settings, logger);
  const connected = new Set<AbortController>();
  const context: RouteContext = {
    client,
    releaseBody: addBodyHandling(app, client.settings),
    whileConnected(reply) {
      const connection = new AbortController();
      if (reply.raw.destroyed) connection.abort();
      else connected.add(connection);
      reply.raw.once("close", () => {
        connected.delete(connection);
        connection.abort();
      });
      return connection.signal;
    },
  };
  await addGuard(app, client, host);
  const routes = [
    addRunRoutes,
    addOpenAiRoutes,
    addDeadLetterRoutes,
    addExampleRoutes,
    addJobRoutes,
    addSessionRoutes,
    addFleetRoutes,
    addConsoleRoutes,
  ];
  for (const add of routes) add(app, context);

  await app.ready();
  const url = await app.listen({ host, port }).catch((error) => {
    throw cannotListen(error, host, port, "--port");
  });
  const closing = new AbortController();
  const refreshing = new Refresher(client, (message) => logger.warn(message)).keepGoing(closing.signal);
  return {
    url,
    async close() {
      closing.abort();
      for (const connection of connected) connection.abort();
      await within(CLOSE_WAIT_MS, Promise.all([app.close(), refreshing]));
      app.server.closeAllConnections();
    },
  };
}

async function createApp(limits: RequestLimits, logger: Logger): Promise<App> {
  const answerError = (error: unknown, _request: unknown, reply: FastifyReply) => {
    const known = explain(error, limits);
    if (!known) logger.error({ error: toFailure(error).message }, "a request failed");
    sendProblem(
      reply,
      known ?? new ErrandError("internal", "Something unforeseen went wrong: see the server's log."),
    );
  };
  const app = Fastify({
    bodyLimit: limits.maxRequestBytes,
    // A session's name of 200 characters, each escaped.
    routerOptions: { maxParamLength: 2000 },
    requestTimeout: 60_000,
    frameworkErrors: answerError,
  }).withTypeProvider<ZodTypeProvider>();

  app.setErrorHandler(answerError);
  app.setNotFoundHandler(({ method, url }, reply) => {
    const route = `${method} ${url.split("?")[0]?.slice(0, 200)}`;
    const advice = isOpenAiPath(url) ? `. ${WHAT_IS_SERVED}` : ": /openapi.json lists them.";
    sendProblem(reply, new ErrandError("not_found", `There is no route ${route}${advice}`));
  });
  app.setValidatorCompiler<z.ZodType>(({ schema }) => (value) => {
    const first = schema.safeParse(value);
    const rounded = first.error ? withRoundedDecimals(value, first.error.issues) : value;
    const { data, error } = rounded === value ? first : schema.safeParse(rounded);
    return error ? { error: invalidRequest(describeIssues(error)) } : { value: data };
  });
  // Response schemas describe. Checking each reply against its own would only cost time.
  app.setSerializerCompiler(() => (value) => JSON.stringify(value));

  await app.register(swagger, {
    openapi: {
      openapi: "3.1.0",
      info: { title: "errand", version: VERSION },
      components: { securitySchemes: { key: { type: "http", scheme: "bearer" } } },
    },
    transform: jsonSchemaTransform,
    transformObject: jsonSchemaTransformObject,
  });
  return app;
}
