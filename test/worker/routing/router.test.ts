import { expect, test, vi } from "vitest";
import { z } from "zod";
import { formatJson } from "../../../src/shared/json.js";
import { NO_USAGE } from "../../../src/shared/run/step.js";
import { type Script, scriptedModel } from "../../../src/testing.js";
import { compileSchema } from "../../../src/worker/model/grammar/compile.js";
import { startOf } from "../../../src/worker/model/grammar/matcher.js";
import type { Model, Prompt } from "../../../src/worker/model/model.js";
import { createRouter, type RouteRequest } from "../../../src/worker/routing/router.js";
import { inlineTool } from "../../../src/worker/toolkit/inline-tool.js";
import type { Tool } from "../../../src/worker/toolkit/tool.js";
import { calling, capableModel } from "../../support/capable-model.js";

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
function cost({ schema, guesses }: Prompt, tool: string, input: unknown): number {
  const move = startOf(compileSchema(schema, guesses)).advance(Buffer.from(formatJson({ tool, input })));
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
  expect(cost(first, "albums", { artist: "AC/DC", year: 1981 })).toSatisfy(
    (nats: number) => nats > 3 && nats < Infinity,
  );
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

test.each([
  ["William", "Williams"],
  ["V15", "V1.5"],
])("the known value %s does not replace %s", async (known, name) => {
  const find = define("find", "Find by name", z.object({ name: z.string().meta({ examples: [known] }) }));
  const { call } = await route({ query: `find ${name}`, tools: [find] }, () => ({
    tool: "find",
    input: { name },
  }));
  expect(call.input).toEqual({ name });
});

const refund = define("refund", "Refund an order", z.object({ order: z.int(), amount: z.number() }));

test("a request whose values are in its context is not pushed toward none", async () => {
  const request = { query: "Refund this customer please", tools: [refund] };
  expect(cost((await route(request)).first, "none", {})).toBe(0);
  const input = { order: 12, amount: 5 };
  expect(cost((await route({ ...request, context: input })).first, "refund", input)).toBe(0);
});

test("a value late in a long text costs no more than an early one", async () => {
  const context = `Order 7. Deposit 120. ${"And so on. ".repeat(200)} Final amount 990.`;
  const { first } = await route({ query: "Refund the final amount of the order", context, tools: [refund] });
  expect(cost(first, "refund", { order: 7, amount: 990 })).toBe(0);
});

test("tools that share an offer stay apart", async () => {
  const offer = { inputSchema: z.object({ title: z.enum(["Lunch"]) }) };
  const pair = ["create", "delete"].map((verb) =>
    define(verb, `${verb} an event`, z.object({ title: z.string() }), { offer: () => offer }),
  );
  const { first } = await route({ query: "event Lunch", tools: pair });
  expect([cost(first, "create", { title: "Lunch" }), cost(first, "delete", {})]).toEqual([0, 0]);
});

test("a tool's offer counts in the ranking once another's offer has put it in the running", async () => {
  const offer = () => ({ inputSchema: z.object({ a: z.number(), b: z.number(), c: z.number() }) });
  const cities = z.object({ city: z.enum(["Oslo", "Lima"]), unit: z.enum(["Celsius", "Kelvin"]) });
  const { first } = await route({
    query: "weather forecast Oslo Celsius",
    tools: [
      define("city", "The weather forecast of a city", cities, { offer }),
      define("region", "The weather forecast", z.object({}), { offer }),
      define("home", "The weather", z.object({})),
    ],
  });
  expect(cost(first, "home", {})).toBe(0);
});

const labels = Array.from({ length: 20 }, (_, index) => `a_long_label_number_${index}`);
const cents = { type: "integer", description: "In cents" };
test.each<[string, Record<string, unknown>, string]>([
  ["fields beside a union", { properties: { cents }, anyOf: [{ required: ["cents"] }] }, "cents: integer"],
  [
    "fields in an allOf",
    { properties: { id: cents }, allOf: [{ properties: { sum: cents } }] },
    "sum?: integer",
  ],
  [
    "an object with no type",
    { properties: { price: { properties: { sum: cents } } } },
    "price?: {sum?: integer",
  ],
  [
    "a branch's description",
    { properties: { sum: { anyOf: [cents, { type: "null" }] } } },
    "| null (In cents)",
  ],
  ["the items' description", { properties: { sums: { type: "array", items: cents } } }, "integer (In cents)"],
  ["all of a long enum", { properties: { label: { enum: labels } } }, labels.join('" | "')],
])("the model is shown %s", async (_, schema, text) => {
  const pay = inlineTool({
    name: "pay",
    description: "Pay a bill",
    parameters: { type: "object", ...schema },
  });
  const { first } = await route({ query: "Pay a bill of 5", tools: [pay], isCallRequired: true });
  expect(textOf(first.prefix)).toContain(text);
});

test("an example may hold a whole document", async () => {
  const text = "word ".repeat(8000);
  const save = define("save", "Save a note", z.object({ text: z.string() }), {
    examples: [{ query: "Save my note", input: { text } }],
  });
  const { call } = await route({ query: "Save a note", tools: [save] }, () => ({
    tool: "save",
    input: { text },
  }));
  expect(call.tool).toBe("save");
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

test("a request is declined only once the model has seen every tool", async () => {
  const many = Array.from({ length: 40 }, (_, index) => define(`job${index}`, "Start a job", z.object({})));
  const { call, prompts } = await route({ query: "Start a job", tools: [...many, ping] });
  expect(call.tool).toBe("none");
  const unreachable = [...many, ping].filter(({ name }) =>
    prompts.every((prompt) => cost(prompt, name, {}) === Infinity),
  );
  expect([unreachable, prompts.length]).toEqual([[], 3]);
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

test("prose is forgiven its many wordings, a date is not, and a field that was left out can be doubtful", async () => {
  const note = define(
    "note",
    "Add a note",
    z.object({
      day: z.iso.date(),
      text: z.string().meta({ contentMediaType: "text/markdown" }),
      tag: z.string().optional(),
    }),
  );
  const written = (field: string) =>
    [0.25, 1, 1, 1, 1, 1, 1, 1].map((share) => ({ path: ["input", field], share }));
  const choices = [...written("day"), ...written("text"), { path: ["input"], share: 0.4 }];
  const value = { tool: "note", input: { day: "2025-01-01", text: "Hello" } };
  const model: Model = { name: "unsure", generate: async () => ({ value, choices, usage: NO_USAGE }) };
  const router = await createRouter({ model, tools: [note] });
  const request = { query: "Add a note", tools: [note], rejected: [], isCallRequired: true };
  const { call } = await router.route(request, signal);
  expect(call.fieldConfidence).toEqual({ day: 0.25, text: 0.5, tag: 0.4 });
  expect(call.confidence).toBeCloseTo(0.05);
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

test("a capable model is biased toward the request's words only among optional fields that examples fill", async () => {
  const optional = z.object({ dish: z.string(), town: z.string() }).partial();
  const examples = [{ query: "find ramen in Leeds", input: { dish: "ramen", town: "Leeds" } }];
  const chargeForSkipping = async (inputSchema: z.ZodType, more: Partial<Tool>) => {
    const tools = [define("find", "Find a restaurant", inputSchema, more)];
    const model = capableModel(calling(["find", { dish: "tapas" }]));
    await (await createRouter({ model, tools })).route({ query: "find tapas in York", tools }, signal);
    const { schema = {}, guesses } = model.prompts[0] as Prompt;
    const bonusOf = (input: object) =>
      startOf(compileSchema(schema, guesses)).advance(
        Buffer.from(formatJson({ name: "find", arguments: input })),
      )?.bonus ?? Number.NaN;
    return bonusOf({ dish: "tapas", town: "York" }) - bonusOf({ dish: "tapas" });
  };
  expect(await chargeForSkipping(optional, { examples })).toBeGreaterThan(1);
  expect(await chargeForSkipping(optional, {})).toBe(0);
  expect(await chargeForSkipping(optional.required({ dish: true }), { examples })).toBe(0);
});
