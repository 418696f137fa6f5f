import { randomUUID } from "node:crypto";
import type { IncomingMessage, ServerResponse } from "node:http";
import { json } from "node:stream/consumers";
import { NodeStreamableHTTPServerTransport, toNodeHandler } from "@modelcontextprotocol/node";
import { createMcpHandler, McpServer } from "@modelcontextprotocol/server";
import { createServer as createEverything } from "@modelcontextprotocol/server-everything/dist/server/index.js";
import { expect, onTestFinished, test } from "vitest";
import { z } from "zod";
import { mcpServer } from "../../../../src/worker/index.js";
import { listen } from "../../../support/loopback.js";
import { open } from "../api/fixture.js";

const TOKEN = "tok-5521-secret";

/** The reference server behind a listener of ours, since its own binds every interface. */
async function everything() {
  const sessions = new Map<string, NodeStreamableHTTPServerTransport>();
  const served: string[] = [];
  const keys: unknown[] = [];
  const faults: ((response: ServerResponse) => void)[] = [];
  const handle = async (request: IncomingMessage, response: ServerResponse) => {
    if (request.headers.authorization !== `Bearer ${TOKEN}`)
      return void response.writeHead(401).end(`Bad token ${request.headers.authorization}`);
    const body = request.method === "POST" ? Object(await json(request)) : undefined;
    if (body?.method === "tools/call") keys.push(body.params._meta["errand/idempotencyKey"]);
    let transport = sessions.get(String(request.headers["mcp-session-id"]));
    if (body?.method === "initialize") {
      const id = randomUUID();
      transport = new NodeStreamableHTTPServerTransport({ sessionIdGenerator: () => id });
      sessions.set(id, transport);
      const { server, cleanup } = createEverything();
      onTestFinished(() => cleanup(id));
      await server.connect(transport);
    }
    if (!transport) return void response.writeHead(404).end();
    served.push(body?.method ?? request.method);
    const fault = body?.method === "tools/call" && faults.shift();
    return fault ? fault(response) : transport.handleRequest(request, response, body);
  };
  const { url, close } = await listen(handle);
  const count = (method: string) => served.filter((each) => each === method).length;
  return {
    url: `${url}/mcp`,
    stop: close,
    sessions,
    keys,
    faults,
    count,
    headers: { authorization: `Bearer ${TOKEN}` },
  };
}

test("a session that expires with a 404 starts a new one, and each write is served once under its key", async () => {
  const { url, headers, sessions, keys, count } = await everything();
  const { call, warnings } = await open(mcpServer({ url, headers }));
  expect(warnings).toEqual([expect.stringMatching(/"simulate-research-query".*only as an MCP task/)]);
  expect(await call("echo", { message: `my ${TOKEN}` })).toEqual({ text: "Echo: my [redacted]" });

  sessions.clear();
  const sums = await Promise.all([1, 2, 3].map((a) => call("get-sum", { a, b: 10 })));
  expect(sums).toEqual([11, 12, 13].map((sum) => ({ text: expect.stringContaining(`is ${sum}`) })));
  expect([count("initialize"), count("tools/call")]).toEqual([2, 4]);
  expect(keys).toEqual(Array(7).fill("run-1"));
});

test("a write is in doubt only where the server may have run it", async () => {
  const { url, headers, faults, count, stop } = await everything();
  const { call } = await open(mcpServer({ url, headers, maxBytes: 100_000 }));
  const stream = (response: ServerResponse) =>
    response.writeHead(200, { "content-type": "text/event-stream" });
  const cases: [(response: ServerResponse) => void, string, string][] = [
    [(response) => response.socket?.resetAndDestroy(), "outcome_unknown", "ECONNRESET"],
    [(response) => stream(response).end(": bye\n\n"), "outcome_unknown", "its reply broke off"],
    [(response) => stream(response).write("x".repeat(200_000)), "outcome_unknown", "maxBytes of 100000"],
    [(response) => response.writeHead(502).end(), "outcome_unknown", "502"],
    [(response) => response.writeHead(429).end(), "rate_limit", "429"],
    [(response) => response.writeHead(403).end(), "permission", "403"],
  ];
  for (const [fault, code, words] of cases) {
    faults.push(fault);
    const failure = { code, message: expect.stringContaining(words) };
    await expect(call("echo", { message: "hi" })).rejects.toMatchObject(failure);
  }
  expect(count("tools/call")).toBe(cases.length);

  stop();
  await expect(call("echo", { message: "hi" })).rejects.toMatchObject({ code: "unavailable" });
});

test("a cancel reaches the server, and closing ends the session", async () => {
  const { url, headers, count } = await everything();
  const { tools, close } = await mcpServer({ url, headers, tools: ["trigger-long-running-operation"] }).open({
    directory: ".",
  });
  const cancel = new AbortController();
  const calling = tools[0]?.execute({ duration: 5, steps: 1 }, { signal: cancel.signal } as never);
  await expect.poll(() => count("tools/call")).toBe(1);
  cancel.abort(new Error("Cancelled."));
  await expect(calling).rejects.toThrow("Cancelled.");
  await expect.poll(() => count("notifications/cancelled")).toBe(1);
  await close();
  expect(count("DELETE")).toBe(1);
});

test("a refused token is reported without the token", async () => {
  const { url } = await everything();
  await expect(open(mcpServer({ url, headers: { authorization: "Bearer stale-token" } }))).rejects.toThrow(
    /answered 401 \(check its headers\): Bad token \[redacted\]\.$/,
  );
});

test("a server that speaks only the protocol without sessions works too", async () => {
  const modern = () => {
    const server = new McpServer({ name: "modern", version: "1" });
    server.registerTool("snap", { inputSchema: z.object({}) }, (_input, { mcpReq }) => ({
      content: [{ type: "image", mimeType: "image/png", data: "AAAAAAAA" }],
      structuredContent: { picture: "AAAAAAAA", width: 2, call: mcpReq._meta?.["errand/idempotencyKey"] },
    }));
    return server;
  };
  const { url } = await listen(toNodeHandler(createMcpHandler(modern, { legacy: "reject" })));
  const { call, warnings } = await open(mcpServer({ url }));
  expect(await call("snap", {})).toEqual({ picture: "[6 bytes]", width: 2, call: "run-1" });
  expect(warnings).toEqual(["Binary content is described, and not kept."]);
});
