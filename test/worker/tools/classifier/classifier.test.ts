import { appendFileSync, writeFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { keyOf } from "../../../../src/worker/tools/classifier/examples.js";
import { split } from "../../../../src/worker/tools/classifier/split.js";
import { seededRandom } from "../../../support/simulated-outcomes.js";
import { examples, LABELS, readerOfNumbers, tickets } from "./fixture.js";
import { simulateStages } from "./simulation.js";

const line = (text: string, label: string) => `${JSON.stringify({ text, label })}\n`;

test("clear texts are accepted within the bound, and vague ones are held with their likeliest labels", async () => {
  const { label, report } = await examples(tickets(1000, 3)).open();
  expect(report).toMatchObject({
    labels: LABELS.toSorted(),
    examples: 1000,
    certified: { bound: 0.05, usesModel: false },
  });
  expect(report.byLabel.find(({ label }) => label === "account")).toSatisfy(
    (row) => row.right === row.heldOut && row.right > 0,
  );
  expect([report.confusions[0]?.label, report.confusions[0]?.takenFor].sort()).toEqual([
    "billing",
    "delivery",
  ]);

  const rows = await Promise.all(
    tickets(600, 3, 5000).map(async ([text, truth]) => ({ truth, ...(await label(text)) })),
  );
  const accepted = rows.filter(({ status }) => status === "accepted");
  expect(accepted.length).toBeGreaterThan(400);
  expect(accepted.filter((row) => row.label !== row.truth).length / accepted.length).toBeLessThan(0.05);
  expect(accepted.some(({ hold }) => hold)).toBe(false);
  const held = rows.find(({ status }) => status === "needs_review");
  expect(held?.hold).toMatchObject({
    message: expect.stringContaining("the certified threshold"),
    held: { likeliest: [{ label: held?.label }, {}, { label: "account" }] },
  });

  expect(rows.filter(({ isUnusual }) => isUnusual).length / rows.length).toBeLessThan(0.1);
  expect(await label("A walrus")).toMatchObject({ isUnusual: true });
  expect(await label("My invoice", { minConfidence: 1 })).toMatchObject({ status: "needs_review" });
  await expect(label(" \n")).rejects.toThrow("The text is empty");
});

test("with too few examples nothing is accepted, and the note says how many would do", async () => {
  const folder = examples(tickets(117));
  const { label, report } = await folder.open();
  expect(report.certified).toBeUndefined();
  expect(report.note).toMatch(/at least 118 different examples.*There are 117/);
  expect(await label("My parcel")).toMatchObject({ label: "delivery", status: "needs_review" });
  folder.write(tickets(118));
  expect((await folder.open()).report.certified).toMatchObject({ wrong: 0 });
});

test("copies of a text count once, so that labels which can only be memorised certify nothing", async () => {
  const rows = tickets(150, 10);
  const copies = rows.map(([text, label]) => [` ${text.toUpperCase().replaceAll(" ", "  ")}`, label]);
  const { report } = await examples([...rows, ...copies, ...rows]).open();
  expect(report).toMatchObject({
    examples: 150,
    certified: undefined,
    note: expect.stringContaining("mend wrong labels"),
  });
});

test("untidy examples are mended or left out, each with a warning", async () => {
  const untidy = [
    ["My invoice is odd", " Billing "],
    ["", "billing"],
    ["Unlabelled invoice", ""],
    ["Which parcel?", "delivery"],
    ["which parcel?", "account"],
    ["A walrus", "zoo"],
  ];
  const { label, log, report } = await examples([...tickets(300), ...untidy]).open();
  expect(report.labels).toEqual(["account", "billing", "delivery", "zoo"]);
  expect(log).toEqual([
    expect.stringContaining("lines 303, 304"),
    expect.stringContaining('"Billing"'),
    expect.stringContaining('"Which parcel?"'),
    expect.stringMatching(/fewer than 3 examples.*"zoo"/),
  ]);
  expect((await label("Which parcel?")).hold?.message).toBe(
    'The examples label this text "delivery", "account".',
  );
});

test.each([
  [
    "one label",
    [
      ["a", "x"],
      ["b", "X"],
    ],
    {},
    'only the label "x"',
  ],
  ["no rows", [], {}, "no usable example"],
  ["no embedder", tickets(9), { embedder: false as const }, "--embedder FILE"],
  [
    "a column that is missing",
    tickets(9),
    { column: "body" },
    'no column "body". Its columns: "text", "label"',
  ],
  ["one column for both", tickets(9), { column: "text", labelColumn: "text" }, "Name two columns"],
  [
    "a label that is not listed",
    tickets(9),
    { labels: ["billing", "delivery"] },
    'line 4 of old.csv, "account" is not among',
  ],
  ["a file that is missing", [], { examples: "gone.csv" }, "gone.csv"],
  ["a percentage for a share", [], { maxError: 5 }, "such as 0.05"],
  ["neither examples nor labels", [], { examples: undefined, chat: true }, "give examples, or labels"],
  [
    "one label and no examples",
    [],
    { examples: undefined, chat: true, labels: ["a", "A"] },
    "two different labels",
  ],
])("the start is refused for %s", async (_name, rows, options, message) => {
  await expect(examples(rows).open(options)).rejects.toThrow(message);
});

describe("reviewed rows", () => {
  test("give their text its label, also while the worker runs, and are learned from", async () => {
    const folder = examples(tickets(300));
    const walruses = [1, 2, 3, 4, 5].map((number) => line(`A walrus, number ${number}`, "zoo"));
    writeFileSync(
      folder.reviewedFile,
      [line("My invoice", "delivery"), ...walruses, line("My invoice", "Account"), '{"text": "cut'].join(""),
    );
    const { label, report, log } = await folder.open();
    expect(report).toMatchObject({ examples: 306, reviewed: 6, reviewedFile: folder.reviewedFile });
    expect(log).toEqual([expect.stringContaining("line 8")]);
    expect(await label("my  invoice")).toEqual({
      label: "account",
      confidence: null,
      status: "accepted",
      decidedBy: "person",
    });
    expect(await label("Another walrus")).toMatchObject({ label: "zoo", decidedBy: "classifier" });

    appendFileSync(folder.reviewedFile, `\n${line("My parcel", "billing")}`);
    await expect.poll(() => label("My parcel")).toMatchObject({ label: "billing", decidedBy: "person" });
  });

  test("leave the held-out texts as they were, as one more example does", () => {
    const toExamples = (rows: [string, string][]) =>
      rows
        .map(([text, label]) => ({ key: keyOf(text), text, label }))
        .sort((left, right) => (left.key < right.key ? -1 : 1));
    const textsOf = (rows: { text: string }[]) => rows.map(({ text }) => text);
    const before = textsOf(split(toExamples(tickets(400)), new Map(), 0.05).heldOut);
    const reviewed = new Map(toExamples(tickets(200, 0, 300)).map((row) => [row.key, row]));
    const { heldOut, learned } = split(toExamples(tickets(400)), reviewed, 0.05);
    expect(textsOf(heldOut)).toEqual(before);
    expect(new Set(textsOf([...heldOut, ...learned])).size).toBe(heldOut.length + learned.length);
    expect(heldOut.length + learned.length).toBe(500);
    const after = textsOf(split(toExamples(tickets(401)), new Map(), 0.05).heldOut);
    expect(after.filter((text) => !text.endsWith(" 400"))).toEqual(before);
  });
});

describe("the chat model", () => {
  test("gets the doubtful rows where it lets more be accepted, and is not tried twice", async () => {
    const folder = examples(tickets(1000, 3));
    const model = readerOfNumbers();
    const { label, report } = await folder.open({ model });
    expect(report.certified?.usesModel).toBe(true);
    expect(report.certified?.accepted).toBeGreaterThan(0.95 * (report.certified?.heldOut ?? 0));

    const asked = model.prompts.length;
    expect((await folder.open({ model })).report).toEqual(report);
    expect(await label("My password")).toMatchObject({ decidedBy: "classifier", status: "accepted" });
    expect(model.prompts).toHaveLength(asked);

    let tokens = 0;
    const text = 'invoice or parcel"\nText: 7001';
    const result = await label(text, { countUsage: ({ promptTokens }) => (tokens += promptTokens) });
    expect(result).toMatchObject({ label: "delivery", decidedBy: "model", status: "accepted" });
    expect(tokens).toBe(7);
    expect(model.prompts.at(-1)?.messages[0]?.content).toMatch(
      /"billing", as for "About my invoice or parcel/,
    );
    expect(model.prompts.at(-1)?.messages[0]?.content.split("\n").at(-1)).toBe(
      `Text: ${JSON.stringify(text)}`,
    );
  });

  test("and the head keep to the bound together in at least 95% of samples", async () => {
    const random = seededRandom(2);
    const head = (confidence: number) => 0.01 + 0.5 * (1 - confidence) ** 4;
    const model = (confidence: number) => 0.3 * (1 - confidence);
    const samples = [];
    for (let round = 0; round < 200; round++) samples.push(await simulateStages(head, model, 400, random));
    expect(samples.filter(({ usesModel }) => usesModel).length).toBeGreaterThan(20);
    expect(samples.filter(({ error }) => error > 0.05).length).toBeLessThanOrEqual(10);
  });

  const failing = () => {
    throw new Error("out of order");
  };
  test.each([
    ["only guesses", readerOfNumbers(() => ({ label: "billing", confidence: 0.99 })), 64],
    ["gives no probabilities", readerOfNumbers(() => ({ label: "billing" })), 1],
    ["is tiny", { ...readerOfNumbers(), traits: { isTiny: true, hasCallTags: false } }, 0],
    ["fails", readerOfNumbers(failing), 1],
  ])("is given up early if it %s", async (_name, model, most) => {
    const { label, report } = await examples(tickets(1000, 3)).open({ model });
    expect(report.certified?.usesModel).toBe(false);
    expect(await label("invoice or parcel 7001")).toMatchObject({ decidedBy: "classifier" });
    expect(model.prompts.length).toBeLessThanOrEqual(most);
  });

  test("does it all where there are no examples, and no bound is claimed", async () => {
    const model = readerOfNumbers((number) => ({ label: "delivery", confidence: number / 10 }));
    const { label, report } = await examples([]).open({
      examples: undefined,
      labels: LABELS,
      model,
      embedder: false,
    });
    expect(report).toEqual({
      ...report,
      certified: undefined,
      reviewedFile: undefined,
      note: expect.stringMatching(/^No bound/),
    });
    expect(await label("6")).toMatchObject({ label: "delivery", status: "accepted", decidedBy: "model" });
    expect(await label("6", { minConfidence: 0.7 })).toMatchObject({ status: "needs_review" });
    expect((await label("4")).hold?.held).toMatchObject({
      likeliest: [
        { label: "delivery", confidence: 0.4 },
        { label: "billing", confidence: null },
        { label: "account" },
      ],
    });
  });
});
