import type { Token } from "node-llama-cpp";
import { expect, test } from "vitest";
import type { JsonSchema } from "../../../../src/shared/json-schema/json-schema.js";
import type { Sampling } from "../../../../src/shared/run/sampling.js";
import { compileSchema } from "../../../../src/worker/model/grammar/compile.js";
import { type Decoding, decode } from "../../../../src/worker/model/llama/decoder.js";
import { samplerFor } from "../../../../src/worker/model/llama/sampler.js";

const END = "<end>";
const ASCII = Array.from({ length: 95 }, (_, index) => String.fromCharCode(32 + index));
const PIECES = [END, "track", "tracks", "USA", "Peru", '"/', "<think>", "}\n", ...ASCII];
const tokenOf = (piece: string) => PIECES.indexOf(piece) as Token;

const vocabulary: Decoding["vocabulary"] = {
  isEnd: (token) => PIECES[token] === END,
  bytesOf: (token) => (PIECES[token] === END ? undefined : Buffer.from(PIECES[token] ?? "")),
  spell: (tokens) => Buffer.concat(tokens.flatMap((token) => vocabulary.bytesOf(token) ?? [])),
  tokenize: (text) => (text.match(/tracks?|USA|Peru|"\/|./g) ?? []).map(tokenOf),
};

/** Decodes with a model that gives the listed pieces their probability, and every other next to none. */
async function run(
  schema: JsonSchema | undefined,
  beliefs: (soFar: string) => Record<string, number>,
  more: Partial<Decoding> = {},
) {
  let evaluations = 0;
  const decoded = await decode({
    grammar: schema && compileSchema(schema),
    vocabulary,
    maxTokens: 1000,
    sampler: samplerFor(),
    speculates: true,
    async predict(reply, questions) {
      evaluations++;
      return questions.map(({ length, wanted }) => {
        const likely = beliefs(vocabulary.spell(reply.slice(0, length)).toString());
        const shown = PIECES.filter(
          (piece) => piece in likely || wanted === "all" || wanted.has(tokenOf(piece)),
        );
        return new Map(shown.map((piece) => [tokenOf(piece), likely[piece] ?? 1e-12]));
      });
    },
    ...more,
  });
  const confidenceAt = (...path: string[]) =>
    decoded.choices.reduce(
      (product, choice) =>
        product * (path.every((key, index) => choice.path[index] === key) ? choice.share : 1),
      1,
    );
  return { ...decoded, ...decoded.usage, evaluations, confidence: confidenceAt(), confidenceAt };
}

const preferringUsa = { anyOf: [{ const: "USA", "x-bonus": 5 }, { type: "string" }] };
const country = (usa: number) => (soFar: string) =>
  soFar === '"' ? { USA: usa, Peru: 1 - usa } : { '"': 1 };

test("a preference sways a model in doubt, and a sure model overrules it", async () => {
  expect((await run(preferringUsa, country(0.12))).text).toBe('"USA"');
  expect((await run(preferringUsa, country(0.08))).text).toBe('"Peru"');
});

test("confidence is the share of probability that agrees with the reply", async () => {
  expect((await run({ enum: ["USA", "Peru"] }, country(0.7))).confidence).toBeCloseTo(0.7);
});

test("tokens that spell the same text add up", async () => {
  const { confidence } = await run({ enum: ["USA", "Peru"] }, () => ({ USA: 0.5, U: 0.3, Peru: 0.2 }));
  expect(confidence).toBeCloseTo(0.8);
});

test("a model that is forced into a value is not sure of it", async () => {
  const { text, confidence } = await run({ enum: ["USA", "Peru"] }, () => ({ track: 0.98, USA: 0.02 }));
  expect(text).toBe('"USA"');
  expect(confidence).toBeCloseTo(0.02);
});

test("a token does not borrow the bonus of a longer one that it begins", async () => {
  const schema = { anyOf: [{ const: "tracks", "x-bonus": 4 }, { const: "track_count" }] };
  const beliefs = (soFar: string) => (soFar === '"' ? { track: 0.8, tracks: 0.2 } : { _: 1 });
  expect((await run(schema, beliefs)).text).toBe('"tracks"');
});

test("forced text is not sampled, but for a last token that may merge with what follows", async () => {
  const schema = {
    type: "object",
    properties: { path: { enum: ["/a", "b"] } },
    required: ["path"],
    additionalProperties: false,
  };
  const asked: string[] = [];
  const { text, sampledTokens } = await run(schema, (soFar) => {
    asked.push(soFar);
    return { '"/': 1 };
  });
  expect({ text, sampledTokens, asked }).toEqual({
    text: '{"path": "/a"}',
    sampledTokens: 1,
    asked: ['{"path": '],
  });
});

const preferringOslo = { anyOf: [{ const: "Oslo", "x-bonus": 5 }, { type: "string" }] };
/** A model that is all but sure of `text`. */
const bentOn = (text: string) => (soFar: string) => ({ [text.charAt(soFar.length)]: 1 });

test.each([
  ['"Oslo"', 2],
  ['"Osaka"', 5],
])(
  "a preferred value is verified in few evaluations, and the reply %s is as without speculation",
  async (text, evaluations) => {
    const speculated = await run(preferringOslo, bentOn(text));
    const plain = await run(preferringOslo, bentOn(text), { speculates: false });
    expect(speculated).toMatchObject({ text, evaluations, choices: plain.choices });
    expect(plain).toMatchObject({ text, evaluations: text.length });
  },
);

test("guesses reach further while they are right, so that a miss wastes little", async () => {
  const schema = { anyOf: [{ const: "abc".repeat(10), "x-bonus": 5 }, { type: "string" }] };
  const askedFor = async (text: string) => {
    const counts: number[] = [];
    await run(schema, bentOn(text), {
      async predict(_, questions) {
        counts.push(questions.length);
        return questions.map(({ length }) => new Map([[tokenOf(text.charAt(length)), 1]]));
      },
    });
    return counts;
  };
  expect(await askedFor(`"${"abc".repeat(10)}"`)).toEqual([3, 5, 9, 13, 2]);
  expect(await askedFor('"b"')).toEqual([3, 1]);
});

test("doubt is charged to the field where a rival parts from the reply", async () => {
  const schema = {
    type: "object",
    properties: { a: { enum: ["USA", "Peru"] }, n: { type: "integer" }, z: { const: 1 } },
    required: ["a", "n"],
    additionalProperties: false,
  };
  const { text, confidenceAt } = await run(schema, (soFar) =>
    soFar.endsWith('"')
      ? { USA: 0.7, Peru: 0.3 }
      : soFar.endsWith("4")
        ? { "}": 0.6, 2: 0.2, ",": 0.2 }
        : { 4: 1 },
  );
  expect(text).toBe('{"a": "USA", "n": 4}');
  expect(confidenceAt("a")).toBeCloseTo(0.7);
  expect(confidenceAt("n")).toBeCloseTo(0.75);
  expect(confidenceAt()).toBeCloseTo(0.7 * 0.6);
});

test("the whole vocabulary is searched when none of the likeliest tokens fits", async () => {
  const { text } = await run({ type: "integer" }, (soFar) => (soFar === "" ? { USA: 1 } : { [END]: 1 }));
  expect(text).toMatch(/^-?\d$/);
});

test("a model that repeats itself is stopped long before the cap, and 30 honest zeros survive", async () => {
  const zeros = (count: number) => (soFar: string) =>
    soFar.endsWith("0") ? { [soFar.length < 3 * count - 1 ? "," : "]"]: 1 } : { 0: 1 };
  const list = { type: "array", items: { type: "integer" } };
  expect(JSON.parse((await run(list, zeros(30))).text)).toEqual(Array(30).fill(0));
  await expect(run(list, zeros(Infinity))).rejects.toMatchObject({
    code: "output_too_long",
    message: expect.stringMatching(/repeating itself after 16\d tokens/),
  });
});

test("a reply that outgrows its cap is an error, not a part of a value", async () => {
  await expect(
    run({ type: "string" }, (soFar) => (soFar === "" ? { '"': 1 } : { a: 1 }), { maxTokens: 20 }),
  ).rejects.toMatchObject({ code: "output_too_long" });
});

/** Decodes as `run` does, and keeps the pieces that were streamed. */
async function stream(...[schema, beliefs, more]: Parameters<typeof run>) {
  const pieces: string[] = [];
  return { ...(await run(schema, beliefs, { ...more, onText: (piece) => pieces.push(piece) })), pieces };
}
const saying = (text: string) => (soFar: string) => ({ [text.charAt(soFar.length) || END]: 1 });

test("text that is evaluated ahead and that the model turns down is never streamed", async () => {
  expect((await stream(preferringOslo, bentOn('"Osaka"'))).pieces.join("")).toBe('"Osaka"');
});

test("plain text that loops is cut, not failed", async () => {
  const { text, isCut } = await run(undefined, () => ({ a: 1 }));
  expect({ text, isCut }).toEqual({ text: "a".repeat(160), isCut: true });
});

test("a stop sequence ends the decoding, and no part of it is streamed", async () => {
  const reply = await stream(undefined, saying("EN, END and on"), { stopSequences: ["END"] });
  expect(reply).toMatchObject({ text: "EN, ", pieces: ["EN,", " "], isCut: false, evaluations: 7 });
});

test("plain text that is cut within a character ends before it", async () => {
  const bytes = [...Buffer.from("a鰻")].map((byte) => Buffer.of(byte));
  const spell = (tokens: readonly Token[]) => Buffer.concat(tokens.flatMap((token) => bytes[token] ?? []));
  const write = (maxTokens: number) =>
    stream(undefined, () => ({}), {
      maxTokens,
      vocabulary: { ...vocabulary, spell, bytesOf: (token) => bytes[token] },
      predict: async (reply) => [new Map([[reply.length as Token, 1]])],
    });
  expect(await write(3)).toMatchObject({ text: "a", pieces: ["a"], isCut: true });
  expect(await write(4)).toMatchObject({ text: "a鰻", pieces: ["a", "鰻"] });
});

test("plain text holds no thought, whether it opens with a token or is spelled out", async () => {
  const eager = (soFar: string) => ({ "<think>": 0.9, [soFar === "" ? "a" : END]: 0.1 });
  expect((await run(undefined, eager)).text).toBe("a");
  expect(await stream(undefined, saying("<think>hm</think> No"))).toMatchObject({
    text: "No",
    pieces: ["N", "o"],
    isCut: false,
  });
  expect((await run(undefined, saying("<th"))).text).toBe("<th");
});

test.each<[Sampling, number[]]>([
  [{}, [1, 0, 0]],
  [{ temperature: 1 }, [0.6, 0.3, 0.1]],
  [{ temperature: 0.5 }, [36 / 46, 9 / 46, 1 / 46]],
  [{ temperature: 1, topK: 2 }, [2 / 3, 1 / 3, 0]],
  [{ temperature: 1, topP: 0.8 }, [2 / 3, 1 / 3, 0]],
  [{ temperature: 2, topP: 0.5 }, [1, 0, 0]],
])("with the sampling %j, tokens are drawn in the proportions %j", (sampling, expected) => {
  const ranked = [6, 3, 1].map((merit, token) => ({ token: token as Token, merit }));
  const sampler = samplerFor({ ...sampling, seed: 1 });
  const draws = Array.from({ length: 2000 }, (_, place) => sampler.pick(ranked, place));
  for (const [index, share] of expected.entries()) {
    const drawn = draws.filter((draw) => draw === ranked[index]).length / draws.length;
    expect(Math.abs(drawn - share)).toBeLessThanOrEqual(share === 0 ? 0 : 0.03);
  }
});

test("a seed gives the same JSON with speculates as without, and sampling stays within the schema", async () => {
  const schema = { anyOf: [{ const: "ab", "x-bonus": 3 }, { enum: ["aa", "ba", "bb"] }] };
  const texts = (speculates: boolean) =>
    Promise.all(
      Array.from({ length: 100 }, async (_, seed) => {
        const sampler = samplerFor({ temperature: 2, seed });
        return (await run(schema, () => ({ a: 0.3, b: 0.3, c: 0.4 }), { sampler, speculates })).text;
      }),
    );
  const speculated = await texts(true);
  expect(speculated).toEqual(await texts(false));
  expect(new Set(speculated)).toEqual(new Set(['"ab"', '"aa"', '"ba"', '"bb"']));
});

const withLimit = {
  type: "object",
  properties: { a: { const: 1 }, limit: { type: "integer" } },
  required: ["a"],
  additionalProperties: false,
};
/** Wants another key after the comma, which is `key`. */
const goingOnWith = (key: string) => (soFar: string) => {
  const wanted = `{"a": 1, "${key}": 0}`;
  if (soFar === '{"a": 1') return { ",": 0.9, "}": 0.1 };
  return wanted.startsWith(soFar) ? { [wanted.charAt(soFar.length)]: 1 } : { "0": 0.5, "}": 0.5 };
};

test("a comma is taken back where the only key left is not the one that the model meant", async () => {
  const pieces: string[] = [];
  const { text, confidence } = await run(withLimit, goingOnWith("where"), {
    backsUp: true,
    onText: (piece) => pieces.push(piece),
  });
  expect([text, pieces.join("")]).toEqual(['{"a": 1}', '{"a": 1}']);
  expect(confidence).toBeCloseTo(0.1);
  expect((await run(withLimit, goingOnWith("where"))).text).toContain("limit");
});

test("a key that the model did mean is kept", async () => {
  expect((await run(withLimit, goingOnWith("limit"), { backsUp: true })).text).toBe('{"a": 1, "limit": 0}');
});

test("a token that ends the JSON and its line ends the reply", async () => {
  const { text, confidence } = await run(withLimit, () => ({ "}\n": 0.8, ",": 0.15, "}": 0.05 }));
  expect(text).toBe('{"a": 1}');
  expect(confidence).toBeCloseTo(0.85);
});

test("a framed text ends at its mark, and can be written again from where the model wavered", async () => {
  const beliefs = (soFar: string) =>
    soFar === "to " ? { USA: 0.7, Peru: 0.3 } : { [soFar.length < 3 ? "to ".charAt(soFar.length) : "`"]: 1 };
  const first = await run(undefined, beliefs, { stop: "```" });
  expect(first).toMatchObject({ text: "to USA", branches: [{ start: "to Peru", probability: 0.3 }] });
  expect(first.confidence).toBeCloseTo(0.7);
  expect((await run(undefined, beliefs, { stop: "```", start: "to Peru" })).text).toBe("to Peru");
});
