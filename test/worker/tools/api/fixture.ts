import type { IncomingHttpHeaders, ServerResponse } from "node:http";
import { buffer } from "node:stream/consumers";
import { onTestFinished } from "vitest";
import type { ToolSource } from "../../../../src/worker/toolkit/tool.js";
import { openToolbox } from "../../../../src/worker/toolkit/toolbox.js";
import {
  type ApiOrchestratorOptions,
  apiOrchestrator,
} from "../../../../src/worker/tools/api/api-orchestrator.js";
import type { ApiResponse } from "../../../../src/worker/tools/api/http/response.js";
import { callTool } from "../../../support/call-tool.js";
import { listen } from "../../../support/loopback.js";

export interface Received {
  /** Such as `GET /users?page=2`. */
  line: string;
  headers: IncomingHttpHeaders;
  body: string;
}

/** Text and bytes are sent as they are, and any other body as JSON. */
export interface Reply {
  status?: number;
  headers?: Record<string, string>;
  body?: unknown;
}

/** `count` is how many requests with this line there have been. With no reply, the response is the handler's to end. */
export type Handler = (request: Received, count: number, response: ServerResponse) => Reply | undefined;

/** A server on loopback that records what it gets. It ends with the test. */
export async function serve(handler: Handler = () => ({ body: {} })) {
  const received: Received[] = [];
  const { url, close } = await listen(async (incoming, response) => {
    const { method, url, headers } = incoming;
    const request = { line: `${method} ${url}`, headers, body: String(await buffer(incoming)) };
    received.push(request);
    const reply = handler(request, received.filter(({ line }) => line === request.line).length, response);
    if (!reply) return;
    const { status = 200, body = "" } = reply;
    const isRaw = typeof body === "string" || Buffer.isBuffer(body);
    response.writeHead(status, { ...(!isRaw && { "content-type": "application/json" }), ...reply.headers });
    response.end(isRaw ? body : JSON.stringify(body));
  });
  return { url, received, lines: () => received.map(({ line }) => line), close };
}

export const redirect = (location: string, status = 302): Reply => ({ status, headers: { location } });

export const reset: Handler = (_request, _count, response) => void response.socket?.resetAndDestroy();

/** Opens tools as a worker does, and calls them as the agent does but with no queue. */
export async function open(source: ToolSource, directory = ".") {
  const warnings: string[] = [];
  const warn = (message: string) => void warnings.push(message);
  const { tools, close } = await openToolbox([source], { directory, warn });
  onTestFinished(close);
  const tool = (name: string) => {
    const found = tools.get(name);
    if (!found) throw new Error(`No tool ${name}`);
    return found;
  };
  const call = async (name: string, input: unknown) =>
    (await callTool(tool(name), input, { warn })).data as ApiResponse;
  return { tools, tool, call, warnings };
}

/** Sends single requests through the orchestrator's own tool for them. */
export async function connect(options: ApiOrchestratorOptions) {
  const { call, warnings } = await open(apiOrchestrator(options));
  const send = (line: string, rest: object = {}) => {
    const [method, path] = line.split(" ");
    return call("api_orchestrator.write", { method, path, ...rest });
  };
  return { send, warnings };
}
