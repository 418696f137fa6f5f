import { expect } from "vitest";
import { remoteModel } from "../../../src/worker/index.js";
import { TEST_MODELS } from "../../support/errand-process.js";
import { test } from "../../support/site.js";
import { chatServer, says } from "../../worker/model/remote/chat-server.js";
import { asking, openAi } from "./fixture.js";

const [ID, RATE] = ["9876543210987654321", "2.000000000000000003"];
const object = (properties: object) => ({ type: "object", properties, required: Object.keys(properties) });
const formatOf = (schema: Record<string, unknown>) =>
  ({ type: "json_schema", json_schema: { name: "it", schema } }) as const;

test("a long number is a JSON number wherever the caller's schema has one, streamed or not", async ({
  site,
}) => {
  const written = `{"id":${ID},"code":"${ID}","rates":[${RATE},null],"leg":{"kind":"coin","id":-${ID}}}`;
  const { url } = await chatServer((response, request) => {
    const tool = JSON.stringify(request.body.response_format).includes('"trade"') ? "trade" : "output";
    says(`{"tool": "${tool}", "input": ${written}}`)(response, request);
  });
  const client = await openAi(site, remoteModel({ url, model: "it" }));
  const leg = (kind: string, type: string) => object({ kind: { const: kind }, id: { type } });
  const schema = {
    ...object({
      id: { $ref: "#/definitions/id" },
      code: { type: "string", pattern: "\\A[[:digit:]]++\\z" },
      rates: { type: "array", items: { anyOf: [{ type: "number" }, { type: "null" }] } },
      leg: { oneOf: [leg("share", "string"), leg("coin", "integer")] },
    }),
    definitions: { id: { type: "integer", maximum: 2 ** 64 } },
  };
  const tools = [{ type: "function", function: { name: "trade", parameters: schema } }] as const;
  const request = {
    ...asking(`Trade coin ${ID} at ${RATE}`),
    tools: [...tools],
    tool_choice: "required" as const,
  };

  for (const reply of [
    await client.chat.completions.create(request),
    await client.chat.completions.stream(request).finalChatCompletion(),
  ])
    expect(reply.choices[0]?.message.tool_calls).toMatchObject([{ function: { arguments: written } }]);
  const { choices } = await client.chat.completions.create({
    ...asking("Note it"),
    response_format: formatOf(schema),
  });
  expect(choices[0]?.message.content).toBe(written);
});

test("the real model ends a duration, keeps to a foreign pattern, and copies a long integer", async ({
  site,
}) => {
  await site.worker({ tools: [], model: TEST_MODELS.model, threads: 1 });
  const client = await openAi(site);
  const write = async (request: string, d: object) => {
    const { choices } = await client.chat.completions.create({
      ...asking(request),
      response_format: formatOf(object({ d })),
      max_tokens: 200,
    });
    return choices[0]?.message.content;
  };
  expect(
    await write("The call takes 45 minutes. Give its duration.", { type: "string", format: "duration" }),
  ).toMatch(/^\{"d":"P[\dTYMWDHS]+"\}$/);
  expect(
    await write("The code is AB-12.", { type: "string", pattern: "(?i)\\A[a-z]{2}-[[:digit:]]{2}\\Z" }),
  ).toMatch(/^\{"d":"[a-z]{2}-\d\d"\}$/i);
  expect(await write(`The id is ${ID}.`, { type: "integer", enum: [ID] })).toBe(`{"d":${ID}}`);
});
