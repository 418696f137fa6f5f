import { once } from "node:events";
import { inspect } from "node:util";
import { expect, test } from "vitest";
import { z } from "zod";
import { isModelUrl } from "../../../../src/worker/model/load.js";
import type { Prompt, Reply } from "../../../../src/worker/model/model.js";
import {
  type RemoteModelOptions,
  remoteModel,
  remoteModelAt,
} from "../../../../src/worker/model/remote/remote-model.js";
import { createRouter } from "../../../../src/worker/routing/router.js";
import { tool } from "../../../../src/worker/toolkit/tool.js";
import { type Answer, chatServer, delta, finish, json, says, scores, streams } from "./chat-server.js";

const { signal } = new AbortController();
const PLAIN: Prompt = { prefix: [], messages: [{ role: "user", content: "Hello" }] };
const schema = {
  type: "object",
  properties: { city: { type: "string" }, days: { type: "integer" } },
  required: ["city"],
  additionalProperties: false,
};

async function open(answer: Answer, options: Partial<RemoteModelOptions> = {}) {
  const server = await chatServer(answer);
  const model = remoteModel({ url: server.url, model: "small", ...options });
  const pieces: string[] = [];
  const ask = (prompt: Partial<Prompt> = {}, abort = signal) =>
    model.generate({ ...PLAIN, ...prompt }, abort);
  const stream = (prompt: Partial<Prompt> = {}) => ask({ ...prompt, onText: (piece) => pieces.push(piece) });
  return { ...server, model, ask, stream, pieces };
}

function shareAt({ choices = [] }: Reply, ...path: string[]): number {
  return choices.reduce((all, choice) => all * (choice.path.join() === path.join() ? choice.share : 1), 1);
}

test("turns alternate, sampling is passed on, and usage comes back", async () => {
  const usage = { prompt_tokens: 30, completion_tokens: 2, prompt_tokens_details: { cached_tokens: 20 } };
  const answer = json({ choices: [{ message: { content: "Hi" } }], usage });
  const { ask, requests } = await open(answer, { apiKey: "key\n", body: { min_p: 0, max_tokens: 99 } });
  const reply = await ask({
    prefix: [{ role: "system", content: "Rules" }],
    examples: [
      { role: "user", content: "Tools" },
      { role: "system", content: "More" },
    ],
    sampling: { temperature: 0.5, topP: 0.9, topK: 7, seed: 0, maxTokens: 9 },
  });
  expect(reply).toEqual({
    value: "Hi",
    usage: { promptTokens: 30, cachedTokens: 20, forcedTokens: 0, sampledTokens: 2 },
  });
  expect(requests).toMatchObject([
    { path: "/v1/chat/completions", headers: { authorization: "Bearer key" } },
  ]);
  expect(requests[0]?.body).toMatchObject({
    ...{ model: "small", temperature: 0.5, top_p: 0.9, top_k: 7, seed: 0, max_tokens: 9, min_p: 0 },
    messages: [
      { role: "system", content: "Rules" },
      { role: "user", content: "Tools\n\nMore\n\nHello" },
    ],
  });
});

const pieceOfCall = (piece: object) => ({ choices: [{ delta: { content: null, tool_calls: [piece] } }] });
const opening = { function: { name: "weather", arguments: '{"city":' } };
const rest = { function: { arguments: '"Oslo"}' } };
const other = { function: { name: "clock", arguments: "{}" } };
test.for([
  ["no index or id", [opening, rest, other]],
  [
    "ids alone",
    [
      { id: "a", ...opening },
      { id: "b", ...other },
      { id: "a", ...rest },
    ],
  ],
  [
    "indexes",
    [
      { index: 0, id: "a", ...opening },
      { index: 1, ...other },
      { index: 0, ...rest },
    ],
  ],
  ["an object as arguments", [{ function: { name: "weather", arguments: { city: "Oslo" } } }]],
] as const)("a server's own streamed tool call is understood with %s", async ([, pieces]) => {
  const { stream } = await open(streams([...pieces.map(pieceOfCall), finish("tool_calls")]));
  expect((await stream({ schema })).value).toEqual({ tool: "weather", input: { city: "Oslo" } });
});

test("a URL names its model after #, or takes the server's only one", async () => {
  let names = ["a", "b"];
  const { url, requests } = await chatServer((response, request) =>
    (request.path === "/v1/models" ? json({ data: names.map((id) => ({ id })) }) : says("Hi"))(
      response,
      request,
    ),
  );
  const unnamed = remoteModelAt(`${url}/`, {});
  await expect(unnamed.generate(PLAIN, signal)).rejects.toThrow(/lists 2 models, "a, b". Name one/);
  names = ["only"];
  await unnamed.generate(PLAIN, signal);
  await unnamed.generate(PLAIN, signal);
  await remoteModelAt(`${url}#org/big:8b`, { ERRAND_MODEL_API_KEY: "key" }).generate(PLAIN, signal);
  expect(requests.map(({ body }) => body.model)).toEqual([
    undefined,
    undefined,
    "only",
    "only",
    "org/big:8b",
  ]);
  expect(requests.at(-1)?.headers.authorization).toBe("Bearer key");
  expect([url, "hf:a/b:Q4", "http.gguf"].map(isModelUrl)).toEqual([true, false, false]);
});

test("a routed call gets a confidence for each field, whatever its layout", async () => {
  const { model } = await open(
    scores(
      ...[
        "<think>",
        { hm: 0.1 },
        "</think>",
        "```json\n",
        { "{\n": 0.01, Sure: 0.99 },
        '  "tool"',
        ' : "',
        "weather",
      ],
      ...['",\n  "', { input: 0.01, arguments: 0.99 }, '":', { "{": 0.5, " {": 0.5 }, '"city":"'],
      ...[{ Oslo: 0.6, Os: 0.1, Rome: 0.3 }, '"', { "\n": 0.5, "}": 0.3, ",": 0.2 }, "}}", { "\n```": 0.1 }],
    ),
  );
  const inputSchema = z.object({ city: z.string(), days: z.int().optional() });
  const tools = [tool({ name: "weather", description: "The weather", inputSchema, execute: () => 0 })];
  const router = await createRouter({ model, tools });
  const { call } = await router.route({ query: "weather in Oslo", tools, rejected: [] }, signal);
  expect(call).toMatchObject({ tool: "weather", input: { city: "Oslo" } });
  // The city stands in the request, which halves its doubt in nats.
  expect(call.fieldConfidence).toEqual({ city: expect.closeTo(Math.sqrt(0.7)), days: expect.closeTo(0.8) });
  expect(call.confidence).toBeGreaterThan(0.4);
});

test("a model that is forced into a value is not sure of it, in any order of keys", async () => {
  const { ask } = await open(scores('{"days":', " 2", ',"city":"', { 'a, \\" b': 0.1, c: 0.2 }, '"}'));
  const reply = await ask({ schema });
  expect(reply.value).toEqual({ days: 2, city: 'a, " b' });
  expect(shareAt(reply, "city")).toBeCloseTo(0.1);
});

test("doubt about what follows dictated text counts, though the token written was all dictated", async () => {
  const { ask } = await open(scores('{"city":"Osl', "o", { '"': 0.3, '",': 0.1, x: 0.6 }, "}"));
  const reply = await ask({
    schema: { ...schema, properties: { ...schema.properties, city: { const: "Oslo" } } },
  });
  expect(reply.confidence).toBeCloseTo(0.75);
});

test("a call keeps its confidence where the parts of a character are given as U+FFFD", async () => {
  const tokens: [string, number][] = [
    ["<think>\ufffd</think>", 0.1],
    ['{"city":"', 1],
    ["Å", 0.9],
    [" \ufffd\ufffd", 0.8],
    ["\ufffd", 0.5],
    [" or ", 1],
    ["\ufffd", 0.5],
    ['\ufffd","days":', 1],
    ["2", 0.7],
    ["}", 1],
  ];
  const content = tokens.map(([token, chance]) => ({
    token,
    logprob: Math.log(chance),
    bytes: [...Buffer.from(token)],
  }));
  const { ask } = await open(says('{"city":"Å 😊 or 鰻","days":2}', { logprobs: { content } }));
  const reply = await ask({ schema });
  expect(reply.confidence).toBeCloseTo(0.9 * 0.8 * 0.5 * 0.5 * 0.7);
  expect(shareAt(reply, "days")).toBeCloseTo(0.7);
});

test.each([
  ["none", null],
  ["some that spell only a part", { content: [{ token: "{", logprob: -1 }] }],
  ["malformed ones", { content: [{ token: '{"city":"a"}', logprob: null }] }],
  ["zeros", { content: [{ token: '{"city":"a"}', logprob: 0 }] }],
])("with log probabilities that are %s, there is no confidence", async (_, logprobs) => {
  const { ask } = await open(says('{"city":"a"}', { logprobs }));
  expect(await ask({ schema })).toEqual({ value: { city: "a" }, usage: expect.anything() });
});

test.each([
  [403, '"logprobs"', "You are not allowed to request logprobs from this model"],
  [400, '"chat_template_kwargs"', "Unrecognized request argument supplied: chat_template_kwargs"],
  [
    400,
    '"max_tokens"',
    "'max_tokens' is not supported with this model. Use 'max_completion_tokens' instead.",
  ],
  [400, '"temperature"', "'temperature' does not support 0 with this model."],
  [422, '"stream_options"', "stream_options: Extra inputs are not permitted"],
  [500, '"system"', "System role not supported"],
  [400, '"reasoning_effort"', 'invalid reasoning value: "none" (must be "high", "medium", or "low")'],
  [400, '"reasoning_effort"', "Unrecognized request argument supplied: reasoning_effort"],
  [400, '"reasoning_effort"', "Provider returned error"],
  [400, '"top_k"', "Unrecognized request argument supplied: top_k"],
  [400, '"stop"', "Unsupported parameter: 'stop' is not supported with this model."],
  [400, '"json_schema"', "This response_format type is unavailable now"],
  [400, '"json_schema"', "This model does not support response format `json_schema`."],
  [400, '"json_schema"', "'response_format' of type 'json_schema' is not supported with this model."],
])("after a %i for %s, it is not sent again", async (status, refused, message) => {
  const { stream, requests } = await open((response, request) =>
    (JSON.stringify(request.body).includes(refused) ? json({ error: { message } }, status) : says("{}"))(
      response,
      request,
    ),
  );
  const prompt: Partial<Prompt> = {
    schema,
    prefix: [{ role: "system", content: "Rules" }],
    sampling: { maxTokens: 9, topK: 5 },
    stopSequences: ["END"],
  };
  expect([(await stream(prompt)).value, (await stream(prompt)).value]).toEqual([{}, {}]);
  expect(requests).toHaveLength(3);
});

test("a refusal that no concession cures costs later requests nothing", async () => {
  const { ask, requests } = await open(json({ error: "bad input: logprobs, temperature" }, 400));
  await expect(ask({ schema })).rejects.toMatchObject({ code: "model_refused", retryable: false });
  await expect(ask({ schema })).rejects.toMatchObject({ code: "model_refused" });
  const bodies = requests.map(({ body }) => body);
  expect(bodies.slice(0, 3).map(({ logprobs }) => logprobs)).toEqual([true, true, undefined]);
  expect(bodies.slice(bodies.length / 2)).toEqual(bodies.slice(0, bodies.length / 2));
});

test("once a server has replied, a refusal that names no feature is not asked again", async () => {
  const message = "Invalid schema for response_format 'reply': 'format' is not supported.";
  const { ask, requests } = await open((response, request) =>
    (request.body.response_format ? json({ error: { message } }, 400) : says("Hi"))(response, request),
  );
  await ask();
  await expect(ask({ schema })).rejects.toMatchObject({ code: "model_refused" });
  expect(requests).toHaveLength(2);
});

const NO_THINKING = { reasoning_effort: "none", chat_template_kwargs: { enable_thinking: false } };
test.each([
  [{}, { ...NO_THINKING, max_tokens: 4096 }],
  [{ reasoning_effort: "high" }, { max_tokens: 4096 }],
  [{ chat_template_kwargs: { enable_thinking: true } }, { max_tokens: 4096 }],
  [{ max_tokens: 20_000 }, NO_THINKING],
  [{ max_completion_tokens: 20_000 }, NO_THINKING],
])("thinking is off and a reply has a limit, unless the body %j says otherwise", async (body, defaults) => {
  const { ask, requests } = await open(says("Hi"), { body });
  await ask();
  const { model: _model, messages: _messages, stream: _stream, ...sent } = requests[0]?.body ?? {};
  expect(sent).toEqual({ temperature: 0, ...defaults, ...body });
});

test("only prompts that leave no room for the default limit go without it", async () => {
  const message = `'max_tokens' or 'max_completion_tokens' is too large: 4096. This model's maximum context length is 8192 tokens`;
  const { ask, requests } = await open((response, request) => {
    const overflows = request.body.max_tokens && JSON.stringify(request.body.messages).length > 1000;
    (overflows ? json({ message }, 400) : says("Hi"))(response, request);
  });
  const long: Partial<Prompt> = { messages: [{ role: "user", content: "a".repeat(1000) }] };
  for (const prompt of [long, long, {}]) await ask(prompt);
  expect(requests.map(({ body }) => body.max_tokens)).toEqual([4096, undefined, undefined, 4096]);
  await expect(ask({ ...long, sampling: { maxTokens: 5000 } })).rejects.toMatchObject({
    code: "prompt_too_long",
  });
});

test("a server with only json_object is told the schema, and gives any value", async () => {
  const replies = [scores('{"city": "', { Oslo: 0.7, Rome: 0.3 }, '"}'), says('{"reply": [1]}')];
  const { ask, requests } = await open((response, request) => {
    const isTaken = Object(request.body.response_format).type === "json_object";
    const message = "This response_format type is unavailable now";
    (isTaken ? replies.shift() : json({ error: { message } }, 400))?.(response, request);
  });
  expect(await ask({ schema: { anyOf: [schema, { ...schema, required: [] }] } })).toMatchObject({
    value: { city: "Oslo" },
    confidence: expect.closeTo(0.7),
  });
  expect((await ask({ schema: { type: "array", items: { type: "integer" } } })).value).toEqual([1]);
  expect(requests.slice(1).map(({ body }) => body.messages)).toEqual([
    [{ role: "user", content: expect.stringMatching(/^Hello\n\n.*JSON.*: \{"anyOf".*"city"/) }],
    [{ role: "user", content: expect.stringMatching(/"reply".*"array"/) }],
  ]);
});

test("a server is given the stop sequences, and is hung up on if it writes past one", async () => {
  let closed: Promise<unknown> | undefined;
  const endless = streams(["One", ", E", "ND two"].map(delta), (response) => response.write(": more\n\n"));
  const { stream, pieces, requests } = await open((response, request) => {
    closed = once(response, "close");
    endless(response, request);
  });
  const reply = await stream({ stopSequences: ["a", "b", "c", "d", "END"] });
  await closed;
  expect(reply).toEqual({ value: "One, ", usage: expect.objectContaining({ sampledTokens: 3 }) });
  expect([pieces.join(""), requests[0]?.body.stop]).toEqual(["One, ", ["a", "b", "c", "d"]]);
});

test("for a server that takes only objects, the reply goes in one and comes back out", async () => {
  const { stream, pieces } = await open((response, request) => {
    const message = `Invalid schema for response_format 'reply': schema must be a JSON Schema of 'type: "object"'.`;
    const isObject = Object(request.body.response_format).json_schema.schema.type === "object";
    const reply = scores('{"reply": {"city": "', { Oslo: 0.7, Rome: 0.3 }, '"} }');
    (isObject ? reply : json({ error: { message } }, 400))(response, request);
  });
  const reply = await stream({ schema: { anyOf: [schema, { type: "null" }] } });
  expect(reply.value).toEqual({ city: "Oslo" });
  expect(pieces).toEqual(['{"city": "Oslo"}']);
  expect(shareAt(reply, "city")).toBeCloseTo(0.7);
});

test("a stream arrives in whole characters, without thinking, and may be cut", async () => {
  const thinking = { choices: [{ delta: { content: null, reasoning_content: "hm" } }] };
  const parts = [
    { type: "thinking", text: "hm" },
    { type: "text", text: "鰻" },
  ];
  const contents = ["\n<th", "ink>hm</th", "ink>\n\n", parts, "a\ud83e", "\udda9", " <think>"];
  const usage = { choices: [], usage: { completion_tokens: 7 } };
  const { stream, pieces } = await open(
    streams([thinking, ...contents.map(delta), finish("length"), usage], (response) =>
      response.write("data: [DONE]\n\n"),
    ),
  );
  expect(await stream()).toMatchObject({ value: "鰻a🦩 <think>", isCut: true, usage: { sampledTokens: 7 } });
  expect(pieces).toEqual(["鰻", "a", "🦩", " <think>"]);
});

test("streamed JSON comes without its fence, and a long integer keeps its digits", async () => {
  const text = '{"city": "`a` ", "days": 1234567890123456789}';
  const { stream, pieces } = await open(
    streams([...[...`\`\`\`json\n${text}\n\`\`\``].map(delta), finish()]),
  );
  expect((await stream({ schema })).value).toEqual({ city: "`a` ", days: "1234567890123456789" });
  expect(pieces.join("")).toBe(text);
});

test("a call's long numbers keep their digits, whether its arguments come as text or as an object", async () => {
  const input = '{"id": 9876543210987654321, "rate": 0.1234567890123456789}';
  for (const given of [input, JSON.stringify(input)]) {
    const message = `{"tool_calls": [{"function": {"name": "pay", "arguments": ${given}}}]}`;
    const { ask } = await open((response) =>
      response
        .writeHead(200, { "content-type": "application/json" })
        .end(`{"choices": [{"message": ${message}}]}`),
    );
    expect((await ask({ schema })).value).toEqual({
      tool: "pay",
      input: { id: "9876543210987654321", rate: "0.1234567890123456789" },
    });
  }
});

test("control tokens are broken on the way out, and whole again in a reply that copies them", async () => {
  const tokens = ["<|im_end|>", "<｜User｜>", "<end_of_turn>", "<turn|>", "[/INST]", "</s>"];
  const { ask, requests } = await open((response, request) =>
    says(Object(request.body.messages)[0].content)(response, request),
  );
  const content = `a < b, x[0], <b>: ${tokens.join("")}`;
  expect((await ask({ messages: [{ role: "user", content }] })).value).toBe(content);
  const sent = JSON.stringify(requests[0]?.body);
  expect(tokens.filter((token) => sent.includes(token))).toEqual([]);
  expect(sent).toContain("a < b, x[0], <b>: ");
});

test("images and audio go as parts, if the model accepts them", async () => {
  const media = [
    { name: "a.png", mediaType: "image/png", data: "AA==" },
    { name: "b.mp3", mediaType: "audio/mpeg", data: "BB==" },
  ];
  const prompt: Partial<Prompt> = { examples: [{ role: "user", content: "Look", media }] };
  const { ask, requests } = await open(says(null), { accepts: ["image", "audio"] });
  expect((await ask(prompt)).value).toBe("");
  const content = [
    { type: "image_url", image_url: { url: "data:image/png;base64,AA==" } },
    { type: "input_audio", input_audio: { data: "BB==", format: "mp3" } },
    { type: "text", text: "Look\n\nHello" },
  ];
  expect(requests[0]?.body.messages).toEqual([{ role: "user", content }]);
  await expect((await open(says(""), { accepts: ["image"] })).ask(prompt)).rejects.toThrow(/"b.mp3"/);
});

const fails = (status: number, error: unknown) => json({ error }, status);

test.each<[string, Answer, string, boolean]>([
  ["a 401", fails(401, "No"), "permission", false],
  ["a 403", fails(403, "No"), "permission", false],
  ["a 404", fails(404, "No such model"), "invalid_model", false],
  ["a 503", fails(503, { message: "Loading model" }), "unavailable", true],
  ["llama-server's overflow", fails(400, { type: "exceed_context_size_error" }), "prompt_too_long", false],
  ["OpenAI's overflow", fails(400, { code: "context_length_exceeded" }), "prompt_too_long", false],
  [
    "vLLM's overflow",
    json({ message: "This model's maximum context length is 8 tokens" }, 400),
    "prompt_too_long",
    false,
  ],
  [
    "an overflow in a stream",
    streams([{ error: "the input length exceeds the context length" }]),
    "prompt_too_long",
    false,
  ],
  [
    "an error in a stream",
    streams([delta("{"), { error: { message: "Out of memory" } }]),
    "unavailable",
    true,
  ],
  ["a stream that ends early", streams([delta("{}")]), "unavailable", true],
  ["a stream that breaks", streams([delta("{}")], (response) => response.destroy()), "unavailable", true],
  ["a web page", (response) => response.end("<html>"), "invalid_reply", false],
  ["JSON that is no completion", json({ hello: 1 }), "invalid_reply", false],
  ["prose for JSON", says("Sure!"), "invalid_reply", false],
  ["JSON at its limit", says('{"city": "Os', { finish_reason: "length" }), "output_too_long", false],
  ["a number at its limit", says("12", { finish_reason: "length" }), "output_too_long", false],
  ["a filtered reply", says("{}", { finish_reason: "content_filter" }), "model_refused", false],
  ["a response without end", (response) => response.write(" ".repeat(5000)), "output_too_long", false],
])("%s is a typed failure", async (_, answer, code, retryable) => {
  const { ask } = await open(answer, { maxResponseBytes: 4000 });
  await expect(ask({ schema })).rejects.toMatchObject({ name: "ErrandError", code, retryable });
});

test("a rate limit says how long to wait", async () => {
  const { ask } = await open(
    json({ error: "Prompt is too large for this minute" }, 429, { "retry-after": "7" }),
  );
  await expect(ask()).rejects.toMatchObject({ code: "rate_limit", retryable: true, retryAfterMs: 7000 });
});

test("a server that is silent or gone may be tried again", async () => {
  const silent = await open(() => undefined, { timeoutMs: 20 });
  const passing = { code: "unavailable", retryable: true };
  await expect(silent.ask()).rejects.toMatchObject({ ...passing, message: expect.stringContaining("20 ms") });
  const gone = await open(says(""));
  await gone.close();
  await expect(gone.ask()).rejects.toMatchObject({
    ...passing,
    message: expect.stringContaining("ECONNREFUSED"),
  });
});

test("an abort ends the request, with its own reason", async () => {
  const cancel = new AbortController();
  let closed: Promise<unknown> | undefined;
  const { ask } = await open(streams([delta("a")], () => undefined));
  const waiting = await open((response) => {
    closed = once(response, "close");
    cancel.abort("cancelled");
  });
  await expect(waiting.ask({}, cancel.signal)).rejects.toBe("cancelled");
  await closed;
  const midway = new AbortController();
  await expect(ask({ onText: () => midway.abort("enough") }, midway.signal)).rejects.toBe("enough");
});

test("a redirect is not followed", async () => {
  const elsewhere = await chatServer(says("Hi"));
  const { ask } = await open(json({}, 307, { location: `${elsewhere.url}/chat/completions` }), {
    apiKey: "key",
  });
  await expect(ask()).rejects.toThrow(/Redirects are not followed/);
  expect(elsewhere.requests).toEqual([]);
});

test.each([401, 200])(
  "credentials that a server echoes in a %i appear in no error and no name",
  async (status) => {
    const { url, requests } = await chatServer((response, { headers, path }) =>
      response.writeHead(status).end(`${headers.authorization} ${headers["x-token"]} ${path}`),
    );
    const models = [
      remoteModel({ url, apiKey: "sk-hush-1", headers: { "X-Token": "hush-2" } }),
      remoteModelAt(`${url.replace("//", "//ann:hush%403@")}?key=hush-4`, {}),
    ];
    const errors = [];
    for (const model of models)
      errors.push(await model.generate(PLAIN, signal).catch((error: unknown) => error));
    const login = btoa("ann:hush@3");
    expect(requests[1]).toMatchObject({
      path: "/v1/models?key=hush-4",
      headers: { authorization: `Basic ${login}` },
    });
    expect(inspect(errors)).toContain("Bearer [redacted] [redacted]");
    expect(inspect([errors, models], { depth: 9 })).not.toMatch(new RegExp(`hush|${login}`));
  },
);

test.each([
  [{ url: "http://ann:hush@" }, /^The model's URL is not valid/],
  [{ url: "http://127.0.0.1/v1", apiKey: "hu\nsh" }, /header "authorization" is not valid/],
  [{ url: "http://127.0.0.1/v1", key: "hush" }, /unknown field "key"/],
])("the options %j are refused at once", (options, message) => {
  expect(() => remoteModel(options)).toThrow(message);
  expect(() => remoteModel(options)).not.toThrow(/hu\s?sh/);
});
