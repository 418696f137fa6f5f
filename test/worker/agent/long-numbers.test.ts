import { expect } from "vitest";
import { z } from "zod";
import { scriptedModel } from "../../../src/testing.js";
import { apiOrchestrator, tool } from "../../../src/worker/index.js";
import { fromJsonSchema } from "../../../src/worker/toolkit/from-json-schema.js";
import { test } from "../../support/site.js";
import { serve } from "../tools/api/fixture.js";

const [ID, PI] = ["9876543210987654321", "3.14159265358979323846"];
const echo = (inputSchema: z.ZodType<Record<string, unknown>>, needsApproval = false) =>
  tool({
    name: "echo",
    description: "Echoes",
    inputSchema,
    effect: "read",
    needsApproval,
    execute: (input) => input,
  });

test("a zod number takes the nearest to a long decimal, and refuses a long integer", async ({ site }) => {
  await site.worker({
    tools: [echo(z.object({ xs: z.array(z.union([z.number(), z.boolean()])), note: z.string() }))],
  });
  const run = (x: string) => site.finish({ call: { tool: "echo", input: { xs: [1, x], note: x } } });
  expect((await run(PI)).output).toEqual({ xs: [1, Math.PI], note: PI });
  expect((await run(ID)).error?.code).toBe("invalid_input");
});

test("a reviewer's correction may hold a long number", async ({ site }) => {
  await site.worker({
    tools: [echo(fromJsonSchema({ type: "object", properties: { id: { type: "integer" } } }), true)],
  });
  const { id } = await site.finish({ call: { tool: "echo", input: { id: 1 } } });
  await site.client.decide(id, { decision: "approve", input: { id: ID } });
  expect((await site.client.wait(id)).output).toEqual({ id: ID });
});

test("a step passes an earlier response's long number on as a number", async ({ site }) => {
  const { url, received } = await serve(() => ({
    headers: { "content-type": "application/json" },
    body: `{"id":${ID}}`,
  }));
  const requests = [{ path: "/a" }, { method: "PUT", path: "/b", body: { id: "{{result1.0.body.id}}" } }];
  const model = scriptedModel(({ steps: { length } }) =>
    length < 2 ? { tool: "api_orchestrator", input: { requests: [requests[length]] } } : { answer: "Done." },
  );
  await site.worker({ tools: [apiOrchestrator({ baseUrl: url })], model });
  await site.finish({ query: "Get /a and put its id to /b", maxSteps: 3, onLowConfidence: "warn" });
  expect(received[1]?.body).toBe(`{"id":${ID}}`);
});
