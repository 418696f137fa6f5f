import fc from "fast-check";
import { afterAll, expect, test } from "vitest";
import { ErrandError } from "../../../../src/shared/errors.js";
import { partsOf } from "../../../../src/worker/tools/extractor/document.js";
import { closeExtractors, extracting } from "./extracting.js";

afterAll(closeExtractors);

const number = { type: "number" };
const schema = {
  properties: {
    items: {
      type: "array",
      items: { properties: { name: { type: "string" }, count: number, price: number } },
    },
  },
};
const rowsIn = (text: string) =>
  [...text.matchAll(/^(\D+?) (\d+) (\d+\.\d\d)$/gm)].map(([, name, count, price]) => ({
    name,
    count: Number(count),
    price: Number(price),
  }));
const options = { partLength: 500 };
const filler = (lines: number) => "Nothing of note stands on this line.\n".repeat(lines);

test("parts cover any text, overlap, and keep to their length", () => {
  const piece = fc.constantFrom("word ", "\n", "x".repeat(700), ". ", "😀");
  fc.assert(
    fc.property(
      fc.array(piece, { maxLength: 300, size: "max" }),
      fc.integer({ min: 150, max: 3000 }),
      (pieces, most) => {
        const text = pieces.join("");
        const parts = partsOf({ name: "", text, pageOffsets: [0] }, { start: 0, end: text.length }, most);
        expect([parts[0]?.start, parts.at(-1)?.end]).toEqual([0, text.length]);
        expect(
          parts.every(({ start, end }, at) => end - start <= most && start < (parts[at - 1]?.end ?? 1)),
        ).toBe(true);
      },
    ),
    { seed: 1, numRuns: 60 },
  );
});

test("a list's rows come once each, however they repeat and wherever the parts end", async () => {
  const row = fc.constantFrom(
    "Bolt 1 2.50",
    "Bolt 2 2.50",
    "Bolt long 1 4.00",
    "Nut 1 2.50",
    "Washer 12 0.10",
  );
  for (const rows of fc.sample(fc.array(row, { minLength: 60, maxLength: 150 }), { seed: 1, numRuns: 8 })) {
    const text = rows.join("\n");
    const { output, status, evidence, prompts } = await extracting(
      { schema, text },
      { writes: (part) => ({ items: rowsIn(part) }), options },
    );
    expect(prompts.length).toBeGreaterThan(1);
    expect({ output, status }).toEqual({ output: { items: rowsIn(text) }, status: "accepted" });
    expect(rows.map((_, index) => evidence[`items.${index}.price`]?.quote)).toEqual(rows);
    expect(evidence.items?.quote).toBe(rows[0]);
  }
});

test("a row that the model skips or writes twice is a doubt", async () => {
  const text = "Bolt 1 2.50\nNut 3 1.00\nWasher 12 0.10\nTotal 6.70";
  const [bolt, nut, washer] = rowsIn(text);
  const doubtOf = async (...items: unknown[]) =>
    (await extracting({ schema, text }, { writes: { items } })).doubts?.items;
  expect(await doubtOf(bolt, nut, washer)).toBeUndefined();
  expect(await doubtOf(bolt, washer)).toMatch(/may lack the row "Nut 3 1.00"/);
  expect(await doubtOf(bolt, nut, nut, washer)).toMatch(/more often than the document has it/);
});

test("a name that several parts mention is listed once", async () => {
  const text = `This lease binds the tenant Ada Byron for a year.\n${filler(30)}The keys go back from Ada Byron to Bo Lind at its end.`;
  const writes = (part: string) => ({ parties: part.match(/Ada Byron|Bo Lind/g) });
  expect((await extracting({ fields: "parties[]", text }, { writes, options })).output).toEqual({
    parties: ["Ada Byron", "Bo Lind"],
  });
});

test("values that agree are kept, unsupported ones lose, and supported ones that disagree are both named", async () => {
  const text = `Acme\nRent 900.00\n${filler(12)}\f${filler(12)}\fAcme Ltd\nRent 950.00\nSigned 14 May 2024\n${filler(10)}`;
  const writes = (part: string) => ({
    company: /Acme.*/.exec(part)?.[0] ?? "Globex",
    rent: /Rent (.*)/.exec(part)?.[1] ?? null,
    signed: /Signed (.*)/.exec(part)?.[1] ?? "2020-01-01",
  });
  const { output, doubts, evidence } = await extracting(
    { fields: "company, rent:number, signed:date", text },
    { writes, options },
  );
  expect(output).toEqual({ company: "Acme Ltd", rent: 900, signed: "2024-05-14" });
  expect(doubts).toEqual({ rent: "Parts of the document disagree: 900 on page 1, and 950 on page 3." });
  expect(evidence.signed).toEqual({ quote: "Signed 14 May 2024", page: 3 });
});

test("a name agrees with its initial, and not with another name", async () => {
  const doubtsFor = async (last: string) => {
    const writes = (part: string) => ({ name: /By (.*)/.exec(part)?.[1] ?? null });
    return (
      await extracting({ fields: "name", text: `By Ada Byron\n${filler(30)}By ${last}` }, { writes, options })
    ).doubts;
  };
  expect(await doubtsFor("A. Byron")).toBeUndefined();
  expect((await doubtsFor("Ann Byron"))?.name).toMatch(/disagree/);
});

test.each(["prompt_too_long", "output_too_long"])("after %s, a part is halved", async (code) => {
  const writes = (part: string) => {
    if (part.length > 1000) throw new ErrandError(code, "Too long.");
    return { total: /Total (.*)/.exec(part)?.[1] ?? null };
  };
  const result = await extracting({ fields: "total:number", text: `${filler(50)}Total 5.00` }, { writes });
  expect(result).toMatchObject({ status: "accepted", output: { total: 5 } });
});

test("a part that the model never finishes is a doubt, and fields that leave it no room are a failure", async () => {
  const failing = (code: string) =>
    extracting(
      { fields: "name", text: `Acme\n${filler(50)}Loop` },
      {
        writes(part) {
          if (part.includes("Loop")) throw new ErrandError(code, "Too long.");
          return { name: "Acme" };
        },
      },
    );
  expect(await failing("output_too_long")).toMatchObject({
    output: { name: "Acme" },
    doubts: { name: "The model could not finish a part of page 1." },
  });
  await expect(failing("prompt_too_long")).rejects.toMatchObject({
    retryable: false,
    message: expect.stringMatching(/no room/),
  });
});

test.each(["\f", "\n"])(
  "a review of a very long document, with %j between its pages, holds its evidence within bounds",
  async (mark) => {
    const text = `${Array(80).fill(filler(100)).join(mark)}Total 5.00`;
    const writes = (part: string) => ({ total: /Total (.*)/.exec(part)?.[1] ?? null, name: "Globex" });
    const { hold, evidence } = await extracting({ fields: "total:number, name", text }, { writes });
    const pages = hold?.held.kind === "extraction" ? hold.held.pages : [];
    expect(pages.map((page) => page.text).join("").length).toBeLessThanOrEqual(200_000);
    expect(pages.find(({ page }) => page === evidence.total?.page)?.text).toContain("Total 5.00");
  },
);
