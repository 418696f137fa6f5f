import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import { apiOrchestrator, openApi, planner } from "../../../../src/worker/index.js";
import { httpForm } from "../../../../src/worker/tools/api/orchestrator/http-form.js";
import { test } from "../../../support/site.js";
import { faulty } from "../mcp/fixture.js";
import { open, serve } from "./fixture.js";

const [ID, RATE] = ["9876543210987654321", "2.000000000000000003"];
const QUOTE = `{"id":${ID},"code":"${ID}","rate":${RATE},"legs":[{"id":-${ID}},{"id":7}]}`;
const quotes = () => serve(() => ({ headers: { "content-type": "application/json" }, body: QUOTE }));

const DOCUMENT = `
openapi: 3.0.3
paths:
  /quote: {get: {operationId: quote}}
  /trades/{id}:
    post:
      operationId: trade
      parameters:
        - {name: id, in: path, schema: {type: integer, format: int64, maximum: 18446744073709551615}}
        - {name: book, in: query, schema: {type: integer, enum: [${ID}]}}
      requestBody:
        content:
          application/json:
            schema: {properties: {rate: {type: number}, count: {type: integer}, note: {type: string}, extra: {}}}
`;

test("a response's long numbers go on as numbers, and its strings of digits as strings", async ({ site }) => {
  const { url, received } = await quotes();
  await site.worker({ tools: [apiOrchestrator({ baseUrl: url })] });
  const requests = [
    { path: "/quote" },
    {
      method: "POST",
      path: "/trades/{{1.body.id}}",
      query: { rate: "{{1.body.rate}}" },
      headers: { "x-id": "{{1.body.id}}" },
      body: {
        rate: "{{1.body.rate}}",
        code: "{{1.body.code}}",
        all: "{{1.body}}",
        note: "at {{1.body.rate}}",
      },
      when: { request: "1", field: "body.rate", operator: ">", value: 2 },
    },
  ];
  const run = await site.finish({ call: { tool: "api_orchestrator", input: { requests } } });
  expect(received[1]).toMatchObject({
    line: `POST /trades/${ID}?rate=${RATE}`,
    headers: { "x-id": ID },
    body: `{"rate":${RATE},"code":"${ID}","all":${QUOTE},"note":"at ${RATE}"}`,
  });
  expect(Object(run.output)[0].body).toEqual({
    id: ID,
    code: ID,
    rate: RATE,
    legs: [{ id: `-${ID}` }, { id: 7 }],
  });
});

test("digits that are written into a body are a number in braces, and else a string with a warning", async ({
  site,
}) => {
  const { url, received } = await quotes();
  await site.worker({ tools: [apiOrchestrator({ baseUrl: url })] });
  const { input } = await httpForm([]).read(
    `POST /trades {"rate": ${RATE}, "code": "${ID}"}`,
    "Post to /trades",
  );
  const run = await site.finish({ call: { tool: "api_orchestrator", input: Object(input) } });
  expect(received[0]?.body).toBe(`{"rate":${RATE},"code":"${ID}"}`);
  expect(run.steps[0]?.result?.warnings).toEqual([
    expect.stringContaining(`For a JSON number, write "{{${ID}}}"`),
  ]);
});

test("a plan gives each tool a long number in the form that it takes", async ({ site }) => {
  const { url, received } = await quotes();
  const document = join(site.directory, "trades.yaml");
  writeFileSync(document, DOCUMENT);
  const tools = [
    planner(),
    openApi({ document, baseUrl: url }),
    apiOrchestrator({ baseUrl: url }),
    faulty(site),
  ];
  await site.worker({ tools });
  const steps = [
    { id: "q", tool: "quote", input: {} },
    { id: "m", tool: "pay", input: { does: "echo", id: "{{q.body.code}}" } },
    {
      id: "t",
      tool: "trade",
      input: {
        id: "{{q.body.id}}",
        rate: "{{q.body.rate}}",
        note: "{{q.body.id}}",
        extra: ["{{q.body}}", "{{m.got.params.arguments.id}}"],
      },
    },
    {
      id: "o",
      tool: "api_orchestrator",
      dependsOn: ["t"],
      input: { requests: [{ method: "PUT", path: "/a", body: { rate: "{{q.body.rate}}" } }] },
    },
    { id: "u", tool: "trade", input: { id: 1, extra: "{{o.0.body.rate}}" } },
  ];
  const run = await site.finish({ call: { tool: "planner", input: { goal: "trade", steps } } });
  expect(run.error).toBeUndefined();
  expect(received.slice(1).map(({ line, body }) => `${line} ${body}`)).toEqual([
    `POST /trades/${ID} {"rate":${RATE},"note":"${ID}","extra":[${QUOTE},${ID}]}`,
    `PUT /a {"rate":${RATE}}`,
    `POST /trades/1 {"extra":${RATE}}`,
  ]);
  expect(JSON.stringify(run)).not.toMatch(/n[\da-f]{32}n/);
});

test("an operation sends what its schema calls a number as one, and is checked as JavaScript's", async ({
  site,
}) => {
  const { url, received } = await quotes();
  writeFileSync(join(site.directory, "trades.yaml"), DOCUMENT);
  const { call, tool } = await open(openApi({ document: "trades.yaml", baseUrl: url }), site.directory);
  await call("trade", { id: ID, book: ID, rate: RATE, count: ID, note: RATE });
  expect(received[0]).toMatchObject({
    line: `POST /trades/${ID}?book=${ID}`,
    body: `{"rate":${RATE},"count":${ID},"note":"${RATE}"}`,
  });
  expect(Object(tool("trade").jsonSchema).properties.book.enum).toEqual([ID]);
  expect(tool("trade").inputSchema.parse({ id: ID, rate: RATE })).toEqual({ id: BigInt(ID), rate: 2 });
  await expect(call("trade", { id: 1, count: RATE })).rejects.toThrow("count: must be integer");
});
