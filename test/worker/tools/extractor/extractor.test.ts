import { afterAll, expect } from "vitest";
import { ErrandError } from "../../../../src/shared/errors.js";
import { extractedSchema } from "../../../../src/shared/run/extracted.js";
import { scriptedModel } from "../../../../src/testing.js";
import { extractor } from "../../../../src/worker/index.js";
import { pdfOf } from "../../../support/pdf.js";
import { test } from "../../../support/site.js";
import { closeExtractors, extracting } from "./extracting.js";

afterAll(closeExtractors);

const text = "Acme Ltd\n12 High Street, Leeds\nInvoice date: 14 May 2024\nTotal 12.50";
const fields = "company, date:date, total:number";
const right = { company: "Acme Ltd", date: "2024-05-14", total: 12.5 };
const call = { tool: "extractor", input: {} };
const string = { type: "string" };

test("a 60-page PDF is extracted through the queue, and a bad file fails at once with its cause", async ({
  site,
}) => {
  const model = scriptedModel(({ messages }) => {
    const part = messages[0]?.content ?? "";
    const total = /Total (\S+)/.exec(part)?.[1] ?? null;
    return { output: { total, codes: part.match(/C-\d+/g) } };
  });
  await site.worker({ model, tools: [extractor({ fields: "total:number, codes[]" })] });
  const codes = Array.from({ length: 60 }, (_, index) => `C-${index + 1}`);
  const pages = codes.map(
    (code) =>
      `${`The terms around ${code.slice(2)} hold as they were agreed.\n`.repeat(20)}${code}\nGo on${code === "C-60" ? "\nTotal 1,234.50" : ""}`,
  );
  const send = (name: string, bytes: Buffer) =>
    site.finish({ call, attachments: [{ name, data: bytes.toString("base64") }] });

  const { output, evidence, status } = extractedSchema.parse((await send("long.pdf", pdfOf(pages))).output);
  expect({ output, status }).toEqual({ output: { total: 1234.5, codes }, status: "accepted" });
  expect([evidence.total?.page, evidence["codes.36"]?.page]).toEqual([60, 37]);

  const bad: [string, Buffer, RegExp][] = [
    ["locked.pdf", pdfOf(["Secret"], { isEncrypted: true }), /locked.pdf.*password/],
    ["torn.pdf", Buffer.from("%PDF-1.4 and no more"), /Could not read torn.pdf/],
    ["none.pdf", Buffer.alloc(0), /none.pdf is empty/],
    ["blank.txt", Buffer.from(" \n"), /blank.txt is empty/],
  ];
  for (const [name, bytes, cause] of bad)
    expect(await send(name, bytes)).toMatchObject({
      attempts: 1,
      error: { code: "invalid_input", message: expect.stringMatching(cause) },
    });
});

test("a doubtful result waits with its pages, and a person's correction is checked and ends the run", async ({
  site,
}) => {
  const model = scriptedModel(() => ({ output: { ...right, date: "2512-12-25" } }));
  await site.worker({ model, tools: [extractor()] });
  const { id, review } = await site.finish({
    call: { ...call, input: { fields } },
    attachments: [{ name: "a.txt", text }],
  });
  expect(review?.held).toMatchObject({
    file: "a.txt",
    pages: [{ page: 1, text }],
    data: { output: { date: null } },
  });
  expect(review?.message).toContain("2512-12-25");
  await expect(site.client.decide(id, { decision: "approve", input: { date: "soon" } })).rejects.toThrow(
    /stays open/,
  );
  const { output } = await site.client.decide(id, {
    decision: "approve",
    input: { date: "2024-05-14", total: null },
  });
  expect(output).toMatchObject({ status: "reviewed", output: { ...right, total: null } });
});

test("doubt about spelling and length counts for little, and the request's minConfidence overrides the option", async () => {
  const reading = { writes: right, shares: { company: Array(30).fill(0.9), total: [0.99, 0.55] } };
  expect(await extracting({ fields, text }, reading)).toMatchObject({ status: "accepted", hold: undefined });
  const torn = { writes: right, shares: { company: [0.55], date: [0.3] } };
  expect(Object.keys((await extracting({ fields, text }, torn)).doubts ?? {})).toEqual(["company"]);
  const strict = { ...reading, options: { minConfidence: 0.85 } };
  expect(Object.keys((await extracting({ fields, text }, strict)).doubts ?? {})).toEqual(["total"]);
  expect((await extracting({ fields, text }, { ...strict, context: { minConfidence: 0.1 } })).status).toBe(
    "accepted",
  );
});

test("any field may be null, and what the schema requires or bounds is a doubt", async () => {
  const party = { type: "object", properties: { name: string, vat: string }, required: ["name", "vat"] };
  const schema = {
    $ref: "#/definitions/invoice",
    definitions: {
      party,
      invoice: {
        properties: {
          seller: { $ref: "#/definitions/party" },
          buyer: { $ref: "#/definitions/party" },
          note: { type: ["string", "null"] },
          number: { type: "string", pattern: "^INV-\\d+$" },
          total: { type: "number", minimum: 100 },
          due: string,
        },
        required: ["note", "due"],
      },
    },
  };
  const writes = {
    seller: { name: "Acme Ltd", vat: null },
    buyer: { name: null, vat: null },
    number: "12",
    total: 12.5,
  };
  const { doubts, hold, evidence, prompts } = await extracting({ schema, text }, { writes });
  expect(doubts).toEqual({
    seller: "seller.vat: It is required, and was not found.",
    number: expect.stringMatching(/must match pattern/),
    total: expect.stringMatching(/must be >= 100/),
    due: "It is required, and was not found.",
  });
  expect(Object.keys(evidence)).toEqual(["seller", "seller.name", "number", "total"]);
  expect(JSON.stringify(hold?.inputSchema)).not.toMatch(/\$ref|pattern|required/);
  expect(JSON.stringify(prompts[0]?.schema)).not.toMatch(/INV|minimum/);
});

test("a schema that holds itself, or leaves its keys open, is extracted", async () => {
  const schema = {
    properties: { name: string, parts: { type: "array", items: { $ref: "#" } }, more: { type: "object" } },
  };
  const writes = {
    name: "Acme Ltd",
    parts: [{ name: "Leeds", parts: null, more: { sum: 12.5 } }],
    more: null,
  };
  expect(await extracting({ schema, text }, { writes })).toMatchObject({
    status: "accepted",
    output: writes,
    evidence: { "parts.0.more.sum": { quote: "Total 12.50" } },
  });
});

const file = { name: "a.txt", text };
const wide = (depth: number) => ({
  properties: Object.fromEntries([..."abcdefgh"].map((name) => [name, { $ref: `#/$defs/d${depth}` }])),
});
const $defs = Object.fromEntries(
  [0, 1, 2, 3, 4, 5, 6].map((depth) => [`d${depth}`, depth === 6 ? string : wide(depth + 1)]),
);

test.for<[object, (typeof file)[], RegExp]>([
  [{ text }, [], /Say what to extract/],
  [{ text, fields, schema: {} }, [], /not both/],
  [{ text, fields: "total:money" }, [], /"money"/],
  [{ text, schema: { type: "array" } }, [], /not that of an object/],
  [{ text, schema: { properties: { a: { $ref: "#/nowhere" } } } }, [], /points to nothing/],
  [{ text, schema: { ...wide(0), $defs } }, [], /over 1000 fields/],
  [{ text, schema: { properties: { company: { pattern: "^(a+)+\\1$" } } } }, [], /simplify its patterns/],
  [{ fields }, [], /no document/],
  [{ fields }, [file, file], /2 attachments/],
  [{ fields, text: "word ".repeat(500_000) }, [], /Split it/],
])("a bad call is refused with its cause, for good (%#)", async ([input, files, cause]) => {
  const refused = extracting(
    { ...input },
    { writes: { company: `${"a".repeat(60)}!` }, context: { attachments: async () => files } },
  );
  await expect(refused).rejects.toMatchObject({
    code: "invalid_input",
    retryable: false,
    message: expect.stringMatching(cause),
  });
});

test("a model's outage is one that may pass", async () => {
  const writes = () => {
    throw new ErrandError("rate_limit", "Slow down.", { retryable: true, retryAfterMs: 5 });
  };
  await expect(extracting({ fields, text }, { writes })).rejects.toMatchObject({
    name: "ToolError",
    code: "rate_limit",
    retryAfterMs: 5,
  });
});

test("a like example teaches where values stand and shows none of its own, and an unlike one is left out", async () => {
  const like = {
    text: "Acme Ltd\n12 High Street, Leeds\nInvoice date: 2 June 2023\nTotal 77.70",
    output: { company: "Acme Ltd", date: "2023-06-02", total: 77.7 },
  };
  const unlike = {
    text: "Globex Inc\nSpringfield\nInvoice date: 1 May 2020\nTotal 3.00",
    output: { company: "Globex Inc", total: 3 },
  };
  const promptWith = async (...examples: object[]) =>
    (await extracting({ fields, text, examples }, { writes: right })).prompts[0]?.text;
  const taught = await promptWith(like, unlike);
  expect(taught).toContain(
    'the company was "Acme Ltd", and the date stood after "Invoice date:", and the total stood after "Total"',
  );
  expect(taught).not.toMatch(/2023|77|Globex/);
  expect(await promptWith(unlike)).toBe(await promptWith());
});
