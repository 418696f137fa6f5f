import fc from "fast-check";
import { afterAll, expect, test } from "vitest";
import { closeExtractors, extracting } from "./extracting.js";

afterAll(closeExtractors);

const one = (type: string, text: string, written: unknown, more = {}) =>
  extracting({ fields: `value:${type}`, text, ...more }, { writes: { value: written } });

test.each([
  ["text", "ACME  Tools\nLtd.", "Acme Tools Ltd.", "Acme Tools Ltd."],
  ["text", "Müller & Söhne", "Muller & Sohne", "Müller & Söhne"],
  ["text", "12 High St\nLeeds LS1", "12 High St, Leeds LS1", "12 High St, Leeds LS1"],
  ["text", "Ref INV-2025/17", "INV 2025-17", "INV-2025/17"],
  ["text", "Lovelace, Ada", "Ada Lovelace", "Ada Lovelace"],
  ["text", "Harbour Print\nCo. Ltd", "Co. Ltd", "Harbour Print Co. Ltd"],
  ["text", "Harbour Print\nGmbH & Co. KG", "Harbour Print", "Harbour Print GmbH & Co. KG"],
  ["text", "Total 12 €", "EUR", "EUR"],
  ["text", "Total 12 €", "€", "€"],
  ["text", "東京都港区の株式会社山田です", "株式会社山田", "株式会社山田"],
  ["number", "Summe 1.234,56 €", 1234.56, 1234.56],
  ["number", "Summe 1.234,56 €", "1.234,56", 1234.56],
  ["number", "Summe 1.250 und 3,50 €", 1.25, 1250],
  ["number", "Total RM1,234.50", "RM1,234.50", 1234.5],
  ["number", "Total 1 234,50", 1234.5, 1234.5],
  ["number", "Total CHF 1’234.50", 1234.5, 1234.5],
  ["number", "TOTAL 12. 50", 12.5, 12.5],
  ["number", "Balance (45.00)", -45, -45],
  ["number", "a fee of 2.5 million", "2.5 million", 2_500_000],
  ["number", "VAT at 20%", "20%", 20],
  ["number", "VAT at 20%", 0.2, 0.2],
  ["integer", "within thirty days", 30, 30],
  ["integer", "1,200 units", "1,200", 1200],
  ["integer", "Card 12345678901234567891", "12345678901234567891", "12345678901234567891"],
  ["date", "25/12/2018 8:13 PM", "25/12/2018", "2018-12-25"],
  ["date", "18-03-19 10:00", "2018-03-19", "2019-03-18"],
  ["date", "25 / 12 / 2018", "2018-12-25", "2018-12-25"],
  ["date", "on the 3rd day of March, 2024", "2024-03-03", "2024-03-03"],
  ["date", "Sept. 4, 2024", "September 4, 2024", "2024-09-04"],
  ["date", "Berlin, 4. März 2024", "4. März 2024", "2024-03-04"],
  ["date", "le 1er août 2024", "2024-08-01", "2024-08-01"],
  ["date", "14-JAN-24 09:00", "14-JAN-24", "2024-01-14"],
  ["date", "2024年3月4日", "2024-03-04", "2024-03-04"],
  ["date", "No 20240314", "2024-03-14", "2024-03-14"],
  ["invoice|receipt", "TAX INVOICE", "invoice", "invoice"],
])("the %s in %j is found when the model writes %j", async (type, text, written, value) => {
  expect(await one(type, text, written)).toMatchObject({
    status: "accepted",
    output: { value },
    evidence: { value: { quote: text, page: 1 } },
    prompts: { length: 1 },
  });
});

test.each([
  ["text", "Acme Tools", "Globex"],
  ["text", "東京都港区", "株式会社"],
  ["text", "Annabel Lee", "Anna"],
  ["text", "Order 10045", "1004"],
  ["number", "Total 112.50", 12.5],
  ["number", "Paid 25/12/2018", 12],
  ["number", "Total 45.00", -45],
  ["date", "25/12/2018", "2018-12-24"],
  ["date", "Due on March 3", "March 3"],
])("a %s that %j does not hold, %j, is doubtful", async (type, text, written) => {
  const { evidence, ...result } = await one(type, text, written);
  expect(result).toMatchObject({ status: "needs_review", confidence: 0 });
  expect(result.doubts?.value).toMatch(/Nothing in the document/);
  expect(evidence).toEqual({});
});

test.each([
  ["date", "Date 25/12/2018", "2512-12-25"],
  ["date", "Date 2512-12-25", "2512-12-25"],
  ["date", "Date 31/02/2018", "31/02/2018"],
  ["integer", "Weight 1.5", 1.5],
  ["number", "From 3 to 5", "3 to 5"],
  ["a|b", "c", "c"],
  ["text", "Acme", { name: "Acme" }],
])("what is no likely %s is null, and held: %j, %j", async (type, text, written) => {
  const { output, doubts } = await one(type, text, written);
  expect(output).toEqual({ value: null });
  expect(doubts?.value).toMatch(/^The model gave/);
});

test("what a model writes for a missing value is null", async () => {
  const { output, status } = await extracting(
    { fields: "name, vat, note, tax:number, due:date, tags[]", text: "Acme" },
    { writes: { name: "Acme", vat: "N/A", note: "", tax: 0, due: "not specified", tags: [] } },
  );
  expect(output).toEqual({ name: "Acme", vat: null, note: null, tax: null, due: null, tags: null });
  expect(status).toBe("accepted");
});

test("of several places, the one after the field's name is quoted, with its page", async () => {
  const text = "Tea 9.00\nSubtotal 9.00\fAmount due\n9.00\nTotal: 9.00\nCash 9.00";
  const { evidence } = await extracting(
    { fields: "total:number, amount_due:number", text },
    { writes: { total: 9, amount_due: 9 } },
  );
  expect(evidence).toEqual({
    total: { quote: "Total: 9.00", page: 2 },
    amount_due: { quote: "9.00", page: 2 },
  });
});

test.each([
  ["Date 03/04/2025", {}, "2025-04-03", 1],
  ["Date 03/04/2025, Austin, TX 78701", {}, "2025-03-04", 1],
  ["Date 03/04/2025, due 03/18/2025", {}, "2025-03-04", 0],
  ["Date 03/04/2025, that is March 4, 2025", {}, "2025-03-04", 0],
  ["Date 03/04/2025", { dateOrder: "month-first" }, "2025-03-04", 0],
  ["Date 03/04/2025, due 18/04/2025", { dateOrder: "month-first" }, "2025-04-03", 0],
])(
  "day and month of %j, with %j, are read as %s, whichever way the model read them",
  async (text, more, value, warned) => {
    for (const written of ["03/04/2025", "2025-03-04", "April 3, 2025"])
      expect(await one("date", text, written, more)).toMatchObject({
        status: "accepted",
        output: { value },
        warnings: { length: warned },
      });
  },
);

test("a field's description settles a date, and dateOrder can send one to review", async () => {
  const schema = {
    properties: {
      a: { type: "string", format: "date", description: "As MM/DD/YYYY" },
      b: { format: "date" },
    },
  };
  const { output, doubts } = await extracting(
    { schema, text: "03/04/2025" },
    { writes: { a: "03/04/2025", b: "03/04/2025" }, options: { dateOrder: "review" } },
  );
  expect(output.a).toBe("2025-03-04");
  expect(doubts).toEqual({ b: "03/04/2025 was read as 2025-04-03, but may be 2025-03-04." });
});

test("a value that is in the text, but likely not as it was meant, is held", async () => {
  const { doubts } = await extracting(
    { fields: "customer, customer_id, total:number", text: "Ada Byron\nCustomer No: C-1042\nTotal -45.00" },
    { writes: { customer: "C-1042", customer_id: "C-1042", total: 45 } },
  );
  expect(Object.keys(doubts ?? {})).toEqual(["customer", "total"]);
});

test("a time needs its hour in the text", async () => {
  const schema = { properties: { at: { type: "string", format: "date-time" } } };
  const read = (at: string) =>
    extracting({ schema, text: "Left on 25/12/2018 at 8:13 PM UTC" }, { writes: { at } });
  expect(await read("25/12/2018 8:13 PM UTC")).toMatchObject({
    status: "accepted",
    output: { at: "2018-12-25T20:13:00Z" },
  });
  expect(await read("2018-12-25T20:13:00Z")).toMatchObject({
    status: "accepted",
    output: { at: "2018-12-25T20:13:00Z" },
  });
  expect((await read("2018-12-25T21:13:00Z")).status).toBe("needs_review");
});

test("a yes, a no or a choice rests on a quote from the model, which is checked", async () => {
  const { output, evidence, doubts } = await extracting(
    {
      fields: "paid:boolean, signed:boolean, urgent:boolean, tone:angry|calm",
      text: "Thank you.\nPayment was received in full.",
    },
    {
      writes: { paid: true, signed: true, urgent: false, tone: "calm" },
      quotes: {
        "quote for paid": "payment was received",
        "quote for signed": "Signed by both",
        "quote for urgent": null,
        "quote for tone": "Thank you",
      },
    },
  );
  expect(output).toEqual({ paid: true, signed: true, urgent: null, tone: "calm" });
  expect(evidence).toEqual({
    paid: { quote: "Payment was received in full.", page: 1 },
    tone: { quote: "Thank you.", page: 1 },
  });
  expect(Object.keys(doubts ?? {})).toEqual(["signed"]);
});

test("whatever a model writes of whatever text, each quote is a part of its page, and each accepted value has one", async () => {
  const piece = fc.constantFrom(
    ..."Acme|Ltd|12.50|1,2,3|-|€|03/04/2025|4 May 2024|8:13 pm|😀|İ|ﬁ|東京|(|.|N/A|\n|\r\n|\f| | ".split("|"),
  );
  const words = (maxLength: number) => fc.array(piece, { maxLength, size: "max" }).map((all) => all.join(""));
  const value = fc.oneof(
    { arbitrary: words(3), weight: 6 },
    fc.double(),
    fc.array(words(2)),
    fc.jsonValue({ maxDepth: 2 }),
  );
  const fields = "a, b:number, c:date, d:integer, e[], f:Acme|Ltd";
  const writes = fc.record({ a: value, b: value, c: value, d: value, e: value, f: value });
  for (const [rest, written] of fc.sample(fc.tuple(words(250), writes), { seed: 1, numRuns: 60 })) {
    const text = `Acme${rest}`;
    const { output, evidence, doubts } = await extracting(
      { fields, text },
      { writes: written, options: { partLength: 500 } },
    );
    for (const { quote, page } of Object.values(evidence)) {
      expect(quote).not.toBe("");
      expect(text.split("\f")[page - 1]).toContain(quote);
    }
    const unbacked = Object.keys(output).filter(
      (field) => output[field] !== null && !evidence[field] && !doubts?.[field],
    );
    expect(unbacked).toEqual([]);
  }
});
