import { text } from "node:stream/consumers";
import { expect } from "vitest";
import { mcpServer } from "../../../../src/worker/index.js";
import { callTool } from "../../../support/call-tool.js";
import { listen } from "../../../support/loopback.js";
import { test } from "../../../support/site.js";
import { open } from "../api/fixture.js";
import { faulty } from "./fixture.js";

const [ID, RATE] = ["9876543210987654321", "2.000000000000000003"];
const said = (...texts: string[]) => texts.map((each) => ({ type: "text", text: each }));

test("text stands beside the structure, unless the structure holds it", async ({ site }) => {
  const { tool } = await open(faulty(site));
  const resultOf = (structuredContent: unknown, content: unknown[]) =>
    callTool(tool("look"), { reply: { result: { structuredContent, content } } });
  const link = { type: "resource_link", uri: "file:///a.pdf", name: "a" };
  const cases: [structure: object, content: unknown[], added?: object][] = [
    [{ pages: 2 }, said("The lease ends in May."), { text: "The lease ends in May." }],
    [{ pages: 2 }, said('{"pages": 2}', "One.", "Two."), { text: "One.\nTwo." }],
    [{ text: "A title" }, said("The body"), { _text: "The body" }],
    [{ pages: 2 }, [link], { attachments: [{ uri: link.uri, name: "a" }] }],
    [{ id: ID, b: [1] }, said(`{\n  "b": [1.0],\n  "id": ${ID}\n}`)],
    [{ content: "A file's text" }, said("A file's text")],
    [{ result: [{ n: 1 }, "two"] }, said('{"n": 1}', "two")],
    [{ result: 5 }, said("5")],
  ];
  for (const [structure, content, added] of cases)
    expect((await resultOf(structure, content)).data).toEqual({ ...structure, ...added });
});

test("a credential is redacted from the text too, and keepFields spares no configured secret", async ({
  site,
}) => {
  const { call } = await open(faulty(site, { keepFields: ["token"], env: { LICENCE: "lic-5521-secret" } }));
  const structuredContent = { token: "SOL", next: { token: "lic-5521-secret" }, password: "hunter-two" };
  const result = { structuredContent, content: said("SOL opens with hunter-two.") };
  expect(await call("look", { reply: { result } })).toEqual({
    token: "SOL",
    next: { token: "[redacted]" },
    password: "[redacted]",
    text: "SOL opens with [redacted].",
  });
});

test("long numbers keep every digit to a program and back", async ({ site }) => {
  const { call } = await open(faulty(site));
  expect(await call("look", { does: "echo", id: ID })).toMatchObject({
    line: expect.stringContaining(`"id":${ID}}`),
    got: { params: { arguments: { id: ID } } },
  });
});

test.for(["application/json", "text/event-stream"])(
  "long numbers keep every digit over HTTP, as %s",
  async (type) => {
    const properties =
      '{"id": {"type": "integer", "maximum": 18446744073709551615}, "rate": {"type": "number"}}';
    const calls: string[] = [];
    const { url } = await listen(async (request, response) => {
      const body = await text(request);
      const { id, method, params } = JSON.parse(body || "{}");
      if (id === undefined) return void response.writeHead(body ? 202 : 405).end();
      if (method === "tools/call") calls.push(body);
      const result = {
        initialize: JSON.stringify({
          protocolVersion: params?.protocolVersion,
          capabilities: { tools: {} },
          serverInfo: { name: "a", version: "1" },
        }),
        "tools/list": `{"tools": [{"name": "trade", "inputSchema": {"type": "object", "properties": ${properties}}}]}`,
        "tools/call": `{"content": ${JSON.stringify(said(`Trade ${ID}`))}, "structuredContent": {"id": ${ID}, "rate": ${RATE}}}`,
      }[String(method)];
      const message = `{"jsonrpc": "2.0", "id": ${id},\n"result": ${result}}`;
      const event = `id: ${ID}\n${message.replace(/^/gm, "data: ")}\n\n`;
      response.writeHead(200, { "content-type": type }).end(type === "application/json" ? message : event);
    });
    const { call } = await open(mcpServer({ url }));
    expect(await call("trade", { id: ID, rate: RATE })).toEqual({ id: ID, rate: RATE, text: `Trade ${ID}` });
    expect(calls).toEqual([expect.stringContaining(`"arguments":{"id":${ID},"rate":${RATE}}`)]);
  },
);
