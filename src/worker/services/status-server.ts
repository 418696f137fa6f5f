import { once } from "node:events";
import { createServer, type Server } from "node:http";
import type { Registry } from "prom-client";
import { cannotListen } from "../../shared/http/listen.js";

export interface StatusOptions {
  host: string;
  port: number;
  registry: Registry;
  isReady(): boolean;
}

/** Serves a worker's `/metrics`, `/healthz` and `/readyz`. */
export async function startStatusServer({ host, port, registry, isReady }: StatusOptions): Promise<Server> {
  const server = createServer(async (request, response) => {
    const reply = (status: number, type: string, body: string) =>
      response.writeHead(status, { "content-type": type }).end(body);
    const problem = (status: number, code: string, detail: string) =>
      reply(status, "application/problem+json", JSON.stringify({ title: detail, status, code, detail }));

    const path = request.url?.split("?")[0];
    if (path === "/metrics") reply(200, registry.contentType, await registry.metrics());
    else if (path === "/healthz" || (path === "/readyz" && isReady()))
      reply(200, "application/json", '{"status":"ok"}');
    else if (path === "/readyz")
      problem(503, "not_ready", "The worker is loading, stopping or without Redis.");
    else problem(404, "not_found", "A worker serves /metrics, /healthz and /readyz.");
  });
  try {
    await once(server.listen(port, host), "listening");
    return server;
  } catch (error) {
    throw cannotListen(error, host, port, "--metrics-port");
  }
}
