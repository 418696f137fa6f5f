import { expect, test, vi } from "vitest";
import { z } from "zod";
import { NO_USAGE } from "../../src/shared/step.js";
import { type Script, scriptedModel } from "../../src/testing.js";
import { createRouter, type RouteRequest } from "../../src/worker/agent/routing/router.js";
import { compileSchema } from "../../src/worker/grammar/compile.js";
import { formatJson } from "../../src/worker/grammar/json-text.js";
import { startOf } from "../../src/worker/grammar/matcher.js";
import type { Model, Prompt } from "../../src/worker/model/model.js";
import type { Tool } from "../../src/worker/tools/tool.js";

const { signal } = new AbortController();

function define(name: string, description: string, inputSchema: z.ZodType, more: Partial<Tool> = {}): Tool {
  return { name, description, inputSchema, execute: () => null, ...more };
}

const artists = ["AC/DC", ...Array.from({ length: 5000 }, (_, index) => `Band ${index}`)];
const albums = define(
  "albums",
  "The albums of an artist",
  z.object({ artist: z.string().meta({ examples: artists }), year: z.int().optional() }),
);
const parcel = define(
  "parcel",
  "Quote the postage of a parcel",
  z.object({ speed: z.enum(["slow", "fast"]) }),
  {
    examples: [
      { query: "postage for a parcel", input: { speed: "slow" } },
      { query: "fast postage", input: { speed: "fast" } },
    ],
  },
);
const ping = define("ping", "Check that the server is up", z.object({}));
const tools = [albums, parcel, ping];

/** Routes one request, and gives the prompts that it took. */
async function route(request: Partial<RouteRequest>, script: Script = () => ({ tool: "none" })) {
  const full = { query: "albums by acdc", tools, rejected: [], ...request };
  const model = scriptedModel(script);
  const generate = vi.spyOn(model, "generate");
  const { call } = await (await createRouter({ model, tools: full.tools })).route(full, signal);
  const prompts = generate.mock.calls.map(([prompt]) => prompt);
  return { call, prompts, first: prompts[0] as Prompt };
}

const textOf = (messages: Prompt["examples"] = []) => messages.map(({ content }) => content).join("\n");

/** What the grammar charges for a call, in nats. Infinity if it rules the call out. */
function cost({ schema }: Prompt, tool: string, input: unknown): number {
  const move = startOf(compileSchema(schema)).advance(Buffer.from(formatJson({ tool, input })));
  return move?.position.complete ? Math.abs(move.bonus) : Infinity;
}

test("a script sees the request and the reasons, once, and its call is not validated", async () => {
  const script = vi.fn<Script>(() => ({ tool: "parcel", input: { speed: 3 }, confidence: 0.4 }));
  const rejected = ["too slow", "line one\nline two"].map((reason) => ({
    call: { tool: "albums", input: {} },
    reason,
  }));
  const { call } = await route({ context: { user: "Ada" }, rejected }, script);
  expect(call).toEqual({ tool: "parcel", input: { speed: 3 }, confidence: 0.4 });
  expect(script.mock.calls).toMatchObject([
    [{ query: "albums by acdc", rejections: ["too slow", "line one\nline two"] }],
  ]);
});

test("a model that overrules the leading tool is asked again with its own choice's fields", async () => {
  const replies = [{ tool: "parcel" }, { tool: "parcel", input: { speed: "fast" } }];
  const { call, prompts } = await route({}, () => ({ tool: "none", ...replies.shift(), confidence: 0.5 }));
  expect(prompts.map(({ prefix }) => /Input of (\w+)/.exec(textOf(prefix))?.[1])).toEqual([
    "albums",
    "parcel",
  ]);
  expect(call).toEqual({ tool: "parcel", input: { speed: "fast" }, confidence: 0.25 });
  expect((await route({}, () => ({ tool: "ping" }))).prompts).toHaveLength(1);
});

test("every allowed tool and none stay within reach, and no other", async () => {
  const { first } = await route({ tools: [albums, ping] });
  expect([cost(first, "ping", {}), cost(first, "none", {}), cost(first, "parcel", {})]).toEqual([
    6,
    6,
    Infinity,
  ]);
});

test("none leads when a request has nothing to do with any tool", async () => {
  expect(cost((await route({ query: "How do volcanoes form?" })).first, "none", {})).toBe(0);
});

test("the request's values are preferred, and any other stays possible", async () => {
  const { first } = await route({ query: "albums by acdc from 1980" });
  expect(cost(first, "albums", { artist: "AC/DC", year: 1980 })).toBe(0);
  expect(cost(first, "albums", { artist: "AC/DC", year: 1981 })).toBeGreaterThan(3);
  expect(cost(first, "albums", { artist: "Anyone", year: 1980 })).toBeCloseTo(10);
});

test("a value that no row has is preferred to those that exist", async () => {
  const { first } = await route({ query: "albums by Nina Simone" });
  expect(cost(first, "albums", { artist: "Nina Simone" })).toBe(0);
  expect(cost(first, "albums", { artist: "AC/DC" })).toBeGreaterThan(5);
});

test("a longer name is preferred to the known value within it", async () => {
  const { first } = await route({ query: "albums by AC/DC Tribute" });
  expect(cost(first, "albums", { artist: "AC/DC Tribute" })).toBe(0);
  expect(cost((await route({ query: "list AC/DC Albums" })).first, "albums", { artist: "AC/DC" })).toBe(0);
});

test("a copied value takes the known spelling, and another value is left alone", async () => {
  const answer = async (artist: string) =>
    (await route({}, () => ({ tool: "albums", input: { artist } }))).call.input.artist;
  expect([await answer("acdc"), await answer("Abba")]).toEqual(["AC/DC", "Abba"]);
});

test("what the examples assume when a request is silent is preferred only then", async () => {
  const costs = async (query: string) => {
    const { first } = await route({ query });
    return ["slow", "fast"].map((speed) => cost(first, "parcel", { speed }) === 0);
  };
  expect(await costs("quote my parcel")).toEqual([true, false]);
  expect(await costs("quote my parcel, fast")).toEqual([false, true]);
});

test("code is never steered toward the request's words, and follows the nearest example", async () => {
  const inputSchema = z.union([
    z.object({ sql: z.string().meta({ contentMediaType: "application/sql" }) }),
    z.object({ table: z.enum(["cats", "dogs"]) }),
  ]);
  const examples = [
    { query: "How many cats?", input: { sql: "SELECT count(*) FROM cats" } },
    { query: "List the cats", input: { table: "cats" } },
  ];
  const { first } = await route({
    query: "how many dogs",
    tools: [define("sql", "Query cats and dogs", inputSchema, { examples })],
  });
  expect(cost(first, "sql", { sql: "SELECT 1" })).toBe(0);
  expect(first.examples?.at(-1)?.content).toContain("SELECT count(*) FROM dogs");
});

test("requests for one tool share a prefix, and thousands of known values stay out of it", async () => {
  const { first } = await route({});
  expect((await route({ query: "the albums of Band 4321" })).first.prefix).toEqual(first.prefix);
  expect(JSON.stringify(first.prefix).length).toBeLessThan(2500);
});

test("among 200 tools the model is shown a few, with the likeliest", async () => {
  const many = Array.from({ length: 199 }, (_, index) =>
    define(`job${index}`, `Start job ${index}`, z.object({})),
  );
  const { first } = await route({ tools: [...many, albums] });
  expect(textOf(first.prefix)).toContain("Tool albums:");
  expect(textOf(first.prefix)).not.toContain("job");
  const rivals = textOf(first.examples).match(/(?<=^- )job\d+/gm) ?? [];
  expect(rivals.length).toBeLessThan(16);
  expect(cost(first, rivals[0] ?? "", {})).toBeLessThan(7);
});

const flight = define(
  "flight",
  "Book a flight",
  z.object({ origin: z.string(), destination: z.string(), seats: z.int().optional() }),
);

test("a request's words are shared among the fields, and may still be used twice", async () => {
  const { first } = await route({ query: "Book a flight to Rome from Oslo", tools: [flight] });
  const costOf = (origin: string, destination: string) => cost(first, "flight", { origin, destination });
  expect(costOf("Oslo", "Rome")).toBeLessThan(costOf("Rome", "Rome"));
  expect(costOf("Oslo", "Rome")).toBeLessThan(costOf("Oslo", "Oslo"));
  expect(costOf("Oslo", "Oslo")).toBeLessThan(11);
});

test("a learned example is shown to the request that is like it, and its correction is preferred", async () => {
  const corrected = {
    query: "a flight from the Big Apple to Rome",
    input: { origin: "JFK", destination: "Rome" },
  };
  const others = ["Lima", "Oslo", "Bern"].map((origin) => ({
    query: `leave ${origin}`,
    input: { origin, destination: "Riga" },
  }));
  const learned = new Map([["flight", [corrected, ...others]]]);
  const { first } = await route({ query: "a flight from the Big Apple to Cairo", tools: [flight], learned });
  expect(first.examples?.at(-2)?.content).toBe(corrected.query);
  expect(textOf(first.prefix)).not.toContain("Big Apple");
  const costOf = (origin: string) => cost(first, "flight", { origin, destination: "Cairo" });
  expect(costOf("JFK")).toBeLessThan(costOf("Big Apple"));
});

test("a call is as sure as its tool and fields together, and names the runner-up", async () => {
  const { call } = await route({}, () => ({
    tool: "albums",
    input: { artist: "AC/DC", year: 1 },
    confidence: 0.8,
    fieldConfidence: { artist: 0.9, year: 0.5 },
  }));
  expect(call.fieldConfidence).toEqual({ artist: 0.9, year: 0.5 });
  expect(call.confidence).toBeCloseTo(0.8 * 0.9 * 0.5);
  expect(call.runnerUp).toEqual({ tool: "none", confidence: expect.closeTo(0.2, 1) });
});

test("an input schema that refers to itself still does inside a call", async () => {
  const folder: z.ZodType = z.object({ children: z.array(z.lazy(() => folder)) });
  const { first } = await route({ query: "make folders", tools: [define("tree", "Make folders", folder)] });
  expect(cost(first, "tree", { children: [{ children: [] }] })).toBe(0);
});

test.each([z.object({ when: z.date() }), z.string(), z.object({ nothing: z.never(), kind: z.enum([]) })])(
  "a tool whose schema cannot be used is named (%#)",
  async (inputSchema) => {
    await expect(route({ tools: [ping, define("broken", "Broken", inputSchema)] })).rejects.toMatchObject({
      code: "invalid_tool",
      message: expect.stringContaining('"broken"'),
    });
  },
);

test("a reply that is no call is an error", async () => {
  const model: Model = { name: "chatty", generate: async () => ({ value: "Sure!", usage: NO_USAGE }) };
  const router = await createRouter({ model, tools });
  await expect(router.route({ query: "hello", tools, rejected: [] }, signal)).rejects.toMatchObject({
    code: "invalid_reply",
  });
});
