import { execFileSync } from "node:child_process";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, vi } from "vitest";
import type { RunRequest, ToolDefinition } from "../../../src/index.js";
import { type Script, scriptedModel } from "../../../src/testing.js";
import { RequestSchemas } from "../../../src/worker/agent/output-schema.js";
import { SchemaChecker } from "../../../src/worker/toolkit/inline-tool.js";
import { postJson, test } from "../../support/site.js";
import { callTo, spyTool } from "../../support/spy-tool.js";

const weather: ToolDefinition = {
  name: "weather.get",
  description: "The weather in a city",
  parameters: {
    type: "object",
    properties: { city: { type: "string" }, days: { type: "integer", minimum: 1 } },
    required: ["city"],
  },
};
const asking = (...tools: ToolDefinition[]): RunRequest => ({
  query: "rain in Oslo?",
  tools,
  execute: false,
});

test("a worker with no tools returns a call to a definition, repaired until it is valid", async ({
  site,
}) => {
  const inputs = [{ city: "Oslo", days: 0 }, { city: "Oslo", town: "Oslo" }, { city: "Oslo" }];
  const model = scriptedModel(({ rejections }) => ({ tool: weather.name, input: inputs[rejections.length] }));
  await site.worker({ tools: [], model });

  const response = await postJson(`${await site.api()}/v1/runs?wait=10`, asking(weather));
  expect(await response.json()).toMatchObject({
    status: "succeeded",
    steps: [
      {
        call: { tool: "weather.get", input: { city: "Oslo" } },
        repairs: [
          { error: { message: expect.stringContaining("days: must be >= 1") } },
          { error: { message: expect.stringContaining('unknown field "town"') } },
        ],
      },
    ],
  });
});

test.for([
  { tool: "weather.get", status: "failed", code: "invalid_input" },
  { tool: "echo", status: "failed", code: "unknown_tool" },
  { tool: "none", status: "succeeded", code: undefined },
])(
  "a model that only ever calls $tool with no input ends as $status",
  async ({ tool, status, code }, { site }) => {
    await site.worker({ tools: [spyTool("echo")], model: scriptedModel(() => ({ tool })) });
    const run = await site.finish(asking(weather));
    expect([run.status, run.error?.code]).toEqual([status, code]);
  },
);

test.for<[string, Partial<ToolDefinition>]>([
  ["a reference to nothing", { parameters: { type: "object", properties: { a: { $ref: "#/$defs/a" } } } }],
  ["a root that is no object", { parameters: { type: "string" } }],
  ["an example that does not fit", { examples: [{ query: "rain?", input: { city: 7 } }] }],
  [
    "a pattern that backtracks without end",
    {
      parameters: { type: "object", properties: { a: { type: "string", pattern: "^(a+)+$" } } },
      examples: [{ query: "a", input: { a: `${"a".repeat(60)}!` } }],
    },
  ],
])("%s fails the run once, by the tool's name", async ([, changes], { site }) => {
  const script = vi.fn<Script>(() => ({ tool: "none" }));
  await site.worker({ tools: [], model: scriptedModel(script) });
  expect(await site.finish(asking(weather, { ...weather, name: "broken", ...changes }))).toMatchObject({
    status: "failed",
    attempts: 1,
    error: { code: "invalid_tool", message: expect.stringContaining('"broken"'), retryable: false },
  });
  expect(script).not.toHaveBeenCalled();
});

test.for<[object, string]>([
  [{ execute: undefined }, '"execute": false'],
  [{ tools: [weather, "echo"] }, "either names or definitions"],
  [{ tools: [weather, weather] }, 'two definitions have the name "weather.get"'],
  [{ tools: [{ ...weather, name: "none" }] }, "how the model declines"],
  [{ tools: [{ ...weather, parameters: "object" }] }, "parameters: must be a JSON Schema"],
  [{ tools: [{ ...weather, strict: true }] }, 'unknown field "strict"'],
  [{ tools: [null] }, "tools[0]: expected object"],
  [{ tools: ["a", "b", "c"].map((name) => ({ ...weather, name })) }, "the limit is 2 (maxRequestTools)"],
])("the request %j is refused", async ([changes, message], { site }) => {
  const client = site.newClient({ maxRequestTools: 2 });
  await expect(client.enqueue({ ...asking(weather), ...changes })).rejects.toMatchObject({
    code: "invalid_request",
    message: expect.stringContaining(message),
  });
});

test("a reviewer's correction is held to the definition, whatever its draft", async ({ site }) => {
  const model = scriptedModel(() => ({ tool: weather.name, input: { city: "Olso" }, confidence: 0.1 }));
  await site.worker({ tools: [], model, onLowConfidence: "review" });
  const parameters = { ...weather.parameters, $schema: "http://json-schema.org/draft-07/schema#" };
  const { id } = await site.finish(asking({ ...weather, parameters }));
  const correct = async (city: unknown) => {
    await site.client.decide(id, { decision: "approve", input: { city } });
    return site.client.wait(id);
  };
  expect(await correct(7)).toMatchObject({
    status: "needs_review",
    review: { message: expect.stringContaining("city") },
  });
  expect(await correct("Oslo")).toMatchObject({
    status: "succeeded",
    steps: [{ call: { input: { city: "Oslo" } } }],
  });
  expect(await site.client.examples()).toEqual([]);
});

test("the names of definitions make no metric series", async ({ site }) => {
  const model = scriptedModel(({ query }) => ({ tool: query, input: { city: "Oslo" }, confidence: 0.9 }));
  const { metricsPort } = await site.worker({ tools: [], model, metricsPort: 0 });
  for (const name of ["theirs_1", "theirs_2"])
    await site.finish({ ...asking({ ...weather, name }), query: name });

  const scrape = async () => (await fetch(`http://127.0.0.1:${metricsPort}/metrics`)).text();
  await expect.poll(scrape).toContain('errand_call_confidence_ratio_count{tool="(inline)"} 2');
  expect(await scrape()).not.toContain("theirs");
});

test("schemas that backtrack without end hold up no other tenant's write", async ({ site }) => {
  const parameters = { type: "object", properties: { city: { type: "string", pattern: "^(?=a)(a+)+$" } } };
  const model = scriptedModel(() => ({ tool: weather.name, input: { city: `${"a".repeat(40)}!` } }));
  // It ends only once the event loop has come round often, while the schemas are still being checked.
  const execute = async () => {
    for (let turn = 0; turn < 20; turn++) await sleep(1);
  };
  await site.worker({
    model,
    tools: [spyTool("pay", { effect: "write", timeoutMs: 900, execute })],
    concurrency: 8,
  });
  const slow = Array(4).fill(asking({ ...weather, parameters }));
  const runs = await site.client.enqueueMany([{ ...callTo("pay"), tenant: "other" }, ...slow]);
  const ended = await Promise.all(runs.map(({ id }) => site.client.wait(id)));
  expect(ended.map(({ status, error }) => error?.code ?? status)).toEqual([
    "succeeded",
    ...Array(4).fill("invalid_schema"),
  ]);
});

test("a check that the machine holds up is not taken for a slow one", async ({ site }) => {
  const checker = new SchemaChecker();
  site.shutdown.add(() => checker.close());
  const check = checker.delegateFor("it", { type: "string", pattern: "^(?=a)(a+)+$" });
  await check("a");
  const children = execFileSync("ps", ["-o", "pid=,args=", "--ppid", String(process.pid)], {
    encoding: "utf8",
  });
  const pid = Number(/(\d+) .*schema-process/.exec(children)?.[1]);

  // It takes a few hundred milliseconds, within which the process is stopped for longer than the limit.
  const checked = check(`${"a".repeat(24)}!`);
  await sleep(20);
  process.kill(pid, "SIGSTOP");
  await sleep(1200);
  process.kill(pid, "SIGCONT");
  expect((await checked)?.issues).toMatchObject([{ message: expect.stringContaining("must match") }]);
});

test("the same definition gives the same tool, until others have crowded it out", async () => {
  const schemas = new RequestSchemas();
  const toolOf = async (definition: ToolDefinition) =>
    (await schemas.compile({ tools: [definition] })).tools?.get(weather.name);
  const [first, second] = await Promise.all([toolOf(weather), toolOf(structuredClone(weather))]);
  expect(second).toBe(first);
  expect(await toolOf({ ...weather, description: "Another" })).not.toBe(first);

  for (const digit of "123456789") await toolOf({ ...weather, description: digit.repeat(2 ** 20) });
  expect(await toolOf(weather)).not.toBe(first);
});
