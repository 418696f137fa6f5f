import { expect, test } from "vitest";
import type { JsonSchema } from "../../../../src/shared/json-schema/json-schema.js";
import { compileSchema } from "../../../../src/worker/model/grammar/compile.js";
import { startOf } from "../../../../src/worker/model/grammar/matcher.js";

const after = (schema: JsonSchema, text: string) => startOf(compileSchema(schema)).advance(Buffer.from(text));

test("text is forced up to the first real choice", () => {
  const schema = {
    type: "object",
    properties: { status: { enum: ["shipped", "shelved"] } },
    required: ["status"],
    additionalProperties: false,
  };
  expect(after(schema, "")?.position.forced().text).toBe('{"status": "sh');
  const rest = after(schema, '{"status": "shi')?.position.forced();
  expect(rest?.text).toBe('pped"}');
  expect(rest?.position.finished).toBe(true);
});

test("a character may arrive a byte at a time, and only as valid UTF-8", () => {
  const open = after({ enum: ["日", "本"] }, '"')?.position;
  const [lead = 0, ...rest] = Buffer.from("本");
  expect(open?.advance([lead])?.position.advance(rest)?.position.forced().text).toBe('"');
  expect(open?.advance([0xe7])).toBeUndefined();
  const free = after({ type: "string" }, '"')?.position;
  expect(free?.advance([0xe6])).toBeDefined();
  for (const invalid of [[0x80], [0xc0], [0xed, 0xa0], [0xf4, 0x90], [0xe6, 0x22]])
    expect(free?.advance(invalid)).toBeUndefined();
});

test("leaving a preferred value costs its bonus, once, and is never ruled out", () => {
  const schema = { anyOf: [{ const: "USA", "x-bonus": 5 }, { type: "string" }] };
  expect(after(schema, '"USA"')?.bonus).toBe(0);
  expect(after(schema, '"US"')?.bonus).toBe(-5);
  expect(after(schema, '"Uruguay"')?.bonus).toBe(-5);
});

test("more preferred items earn a list nothing", () => {
  const schema = { type: "array", items: { anyOf: [{ const: 7, "x-bonus": 5 }, { type: "integer" }] } };
  expect(["[7]", "[7, 7, 7]", "[7, 8]"].map((text) => after(schema, text)?.bonus)).toEqual([0, 0, -5]);
});

test("a bonus on an optional property is a cost of leaving it out", () => {
  const schema = {
    type: "object",
    properties: { a: { type: "null", "x-bonus": 3 } },
    additionalProperties: false,
  };
  expect(after(schema, '{"a": null}')?.bonus).toBe(0);
  expect(after(schema, "{}")?.bonus).toBe(-3);
});

test("a span is any run of whole words of its text", () => {
  const isSpan = (value: string) =>
    after({ "x-span-of": 'play "Back in Black" by AC/DC' }, JSON.stringify(value)) !== undefined;
  expect(["Back in Black", "AC/DC", 'Black" by'].map(isSpan)).not.toContain(false);
  expect(["Bac", "Back Black", "in ", ""].map(isSpan)).not.toContain(true);
});
