import { existsSync } from "node:fs";
import { join } from "node:path";
import { parse } from "csv-parse/sync";
import { stringify } from "csv-stringify/sync";
import { expect } from "vitest";
import type { ClassifierReport } from "../../../src/shared/run/labelled.js";
import { openTable } from "../../../src/shared/table/read-table.js";
import { toWorkbook } from "../../../src/shared/table/write-workbook.js";
import type { Tool } from "../../../src/worker/index.js";
import { guessingClassifier } from "../../support/held-tools.js";
import { type Site, test } from "../../support/site.js";
import { gate } from "../../support/spy-tool.js";
import { read, write } from "../bulk/fixture.js";

const TICKETS =
  "id,message,status\n007,about billing,open\n8,=hello,open\n9,,shut\n10,late delivery,shut\n11,hm,open\n";
const COMMAND = ["label", "new.csv", "--column", "message", "--out", "out.csv"];

async function begin(site: Site, table = TICKETS, changes: (tool: Tool) => Partial<Tool> = () => ({})) {
  const calls: string[] = [];
  const guessing = guessingClassifier(calls) as Tool;
  const report = {
    ...(guessing.report?.() as ClassifierReport),
    reviewedFile: join(site.directory, "old.reviewed.jsonl"),
  };
  const worker = await site.worker({ tools: [{ ...guessing, report: () => report, ...changes(guessing) }] });
  write(site, "new.csv", table);
  const notices: string[] = [];
  const label = (options = {}) =>
    site.client.label({
      ...{ file: join(site.directory, "new.csv"), column: "message", out: join(site.directory, "out.csv") },
      onNotice: (message) => void notices.push(message),
      ...options,
    });
  const reviewOf = async (text: string) =>
    (await site.client.list({ status: "needs_review" })).items.find(
      ({ review }) => Object(review?.held).text === text,
    )?.id ?? "";
  return { calls, worker, label, notices, reviewOf };
}

const rowsIn = (site: Site): Record<string, string>[] => parse(read(site, "out.csv"), { columns: true });
const fates = (site: Site) => rowsIn(site).map(({ label, status }) => `${label} ${status}`);

test("the output has the input's columns and order, and each row's label and fate", async ({ site }) => {
  const { calls } = await begin(site);
  const { code, stdout } = await site.cli(...COMMAND);
  expect(read(site, "out.csv")).toBe(`id,message,input_status,label,confidence,status,decided_by
007,about billing,open,billing,0.99,accepted,classifier
8,'=hello,open,other,0.4,needs_review,classifier
9,,shut,,,failed,
10,late delivery,shut,delivery,0.99,accepted,classifier
11,hm,open,other,0.4,needs_review,classifier
`);
  expect(code).toBe(1);
  expect(stdout).toMatch(
    /^5 rows: 2 accepted \(40%\), 2 to review, 1 failed\..*line 4: Not valid: it has no text/s,
  );
  expect((await site.cli(...COMMAND)).stdout).toBe(stdout);
  expect(calls).toHaveLength(4);
});

test("a review reaches the output and the examples with no worker and no job running", async ({ site }) => {
  const { label, worker, reviewOf } = await begin(site);
  await label();
  await worker.close();
  await site.cli("review", "approve", await reviewOf("hm"), "--input", '{"label": "billing"}');
  expect(rowsIn(site)[4]).toMatchObject({
    label: "billing",
    confidence: "",
    status: "reviewed",
    decided_by: "person",
  });

  await site.api();
  await site.client.decide(await reviewOf("=hello"), { decision: "approve" });
  await expect.poll(() => fates(site)[1]).toBe("other reviewed");
  expect(read(site, "old.reviewed.jsonl")).toBe(
    '{"text":"hm","label":"billing"}\n{"text":"=hello","label":"other"}\n',
  );
  expect(await label()).toMatchObject({ accepted: 2, reviewed: 2, needsReview: 0, added: 0 });
});

test("an output that was sorted, filtered, edited and saved by a spreadsheet gives its corrections", async ({
  site,
}) => {
  const { label, notices, calls } = await begin(site);
  await label();
  const [first, second, , , last] = rowsIn(site);
  const edited = [
    { ...last, status: "reviewed" },
    { ...second, label: "Delivery" },
    { ...first, id: "7", label: "other" },
  ];
  const saved = `\ufeff${stringify(edited, { header: true, delimiter: ";", record_delimiter: "\r\n" })}`;
  write(site, "out.csv", saved);

  expect(await label()).toMatchObject({ accepted: 1, reviewed: 3, needsReview: 0 });
  expect(fates(site)).toEqual([
    "other reviewed",
    "delivery reviewed",
    " failed",
    "delivery accepted",
    "other reviewed",
  ]);
  expect((await site.client.counts()).needs_review).toBe(0);
  expect(read(site, "old.reviewed.jsonl").match(/"text"/g)).toHaveLength(3);
  expect([read(site, "out.edited.csv"), notices.at(-1)]).toEqual([
    saved,
    expect.stringContaining("out.edited.csv"),
  ]);
  expect(calls).toHaveLength(4);
});

test("a label that is none of the classifier's is named, and the file stays as it is", async ({ site }) => {
  const { label } = await begin(site);
  await label();
  const edited = read(site, "out.csv").replace("hm,open,other", "hm,open,biling");
  write(site, "out.csv", edited);
  await expect(label()).rejects.toThrow(
    /line 6, "label": "biling" is none of the choices, such as "billing"/,
  );
  expect(read(site, "out.csv")).toBe(edited);
});

test("a file that was open during a review does not undo it, and twins are told apart", async ({ site }) => {
  const { label, reviewOf } = await begin(site, "id,message\n1,hm\n2,same\n3,same\n");
  await label();
  const [first, second, third] = rowsIn(site);
  await site.client.decide(await reviewOf("hm"), { decision: "approve", input: { label: "billing" } });
  await label();
  write(site, "out.csv", stringify([{ ...third, label: "delivery" }, second, first], { header: true }));
  await label();
  expect(fates(site)).toEqual(["billing reviewed", "other needs_review", "delivery reviewed"]);
  expect(existsSync(join(site.directory, "out.edited.csv"))).toBe(false);
});

test("a workbook and JSON Lines take corrections too", async ({ site }) => {
  const { label } = await begin(site, "id,message\n1,hm\n");
  const [workbook, lines] = ["out.xlsx", "out.jsonl"].map((name) => ({ out: join(site.directory, name) }));
  await Promise.all([label(workbook), label(lines)]);
  write(site, "out.xlsx", await toWorkbook(["id", "message", "label"], [[1, "hm", "billing"]]));
  write(site, "out.jsonl", read(site, "out.jsonl").replace("other", "delivery"));
  await Promise.all([label(workbook), label(lines)]);

  const table = await openTable({ path: workbook?.out ?? "", name: "out.xlsx" }, {}, () => {});
  for await (const row of table.rows)
    expect(row).toMatchObject({ value: { label: "billing", status: "reviewed" } });
  await table.close();
  expect(JSON.parse(read(site, "out.jsonl"))).toEqual({
    id: "1",
    message: "hm",
    label: "delivery",
    confidence: null,
    status: "reviewed",
    decided_by: "person",
  });
});

test("interrupted and then killed, a job has each row once, even those that Redis has lost", async ({
  site,
}) => {
  const held = gate();
  const texts = Array.from({ length: 60 }, (_, number) => `billing ${number}`);
  const { calls } = await begin(site, `message\n${texts.join("\n")}\n`, (tool) => ({
    async execute(input, context) {
      if (Object(input).text === "billing 20") await held.passed;
      return tool.execute(input, context);
    },
  }));
  const interrupted = site.spawn(COMMAND);
  await expect.poll(() => calls.length).toBeGreaterThan(25);
  const { code, stderr } = await interrupted.stop("SIGINT");
  expect([code, stderr]).toEqual([
    130,
    expect.stringMatching(/of 60 rows are done, and the same command goes on/),
  ]);
  expect(rowsIn(site).length).toBeGreaterThan(20);

  const killed = site.spawn(COMMAND);
  await expect.poll(() => calls.length).toBe(59);
  await killed.stop("SIGKILL");
  held.open();
  await expect.poll(async () => (await site.client.counts()).running).toBe(0);
  const [slow] = (await site.client.list({ limit: 100 })).items.filter(
    ({ request }) => request.call?.input.text === "billing 20",
  );
  await site.redis("DEL", `{errand}:run:${slow?.id}`);

  expect((await site.cli(...COMMAND)).code).toBe(0);
  expect(rowsIn(site).map(({ message, status }) => `${message} ${status}`)).toEqual(
    texts.map((text) => `${text} accepted`),
  );
  expect(calls).toHaveLength(61);
});

test("a job is never mixed with another, nor sent to workers that lack its tool", async ({ site }) => {
  const { label, calls } = await begin(site);
  await expect(label({ tool: "topics" })).rejects.toThrow(
    /No worker of the pool "default" has the tool topics/,
  );
  await expect(label({ column: "text" })).rejects.toThrow(/no column "text". Its columns: "id", "message"/);
  await expect(label({ out: join(site.directory, "new.csv") })).rejects.toThrow(/is not this job's output/);
  await label();
  write(site, "new.csv", "message\nbilling again\n");
  await expect(label()).rejects.toThrow(/different input/);
  expect(await label({ restart: true })).toMatchObject({ rows: 1, accepted: 1 });
  expect([calls.length, (await site.client.counts()).needs_review]).toEqual([5, 0]);
});

test("rows that are doubtful far more often than the held-out examples were get a warning", async ({
  site,
}) => {
  const certified = { heldOut: 500, accepted: 450, wrong: 9, bound: 0.04, usesModel: false };
  const rows = (text: string, length: number) =>
    Array.from({ length }, (_, number) => `${text} ${number}\n`).join("");
  const { label } = await begin(site, `message\n${rows("billing", 44)}${rows("hm", 6)}`, (tool) => ({
    report: () => ({ ...Object(tool.report?.()), certified }),
  }));
  expect((await label()).warnings).toEqual([]);
  write(site, "new.csv", `message\n${rows("billing", 25)}${rows("hm", 25)}`);
  expect((await label({ restart: true })).warnings).toEqual([
    expect.stringMatching(/unlike the examples.*50% of them were doubtful, against 10%/),
  ]);
});

test("a JSON list on one line keeps its order", async ({ site }) => {
  const { label } = await begin(site);
  const rows = Array.from({ length: 8 }, (_, number) => ({ message: `billing ${number}` }));
  write(site, "new.json", JSON.stringify(rows));
  await label({ file: join(site.directory, "new.json") });
  expect(rowsIn(site)).toMatchObject(rows);
});

test("a correction finds its row among many with the same text, and one whose text starts with a mark", async ({
  site,
}) => {
  const twins = Array.from({ length: 70 }, (_, number) => `0${number},billing\n`).join("");
  const { label } = await begin(site, `id,message\n${twins}70,'@billing\n`);
  await label();
  const [twin, marked] = rowsIn(site).slice(-2);
  const edited = [{ ...twin, id: "69" }, marked].map((row) => ({ ...row, label: "other" }));
  write(site, "out.csv", stringify(edited, { header: true }));
  await label();
  expect(rowsIn(site).flatMap(({ id, status }) => (status === "reviewed" ? id : []))).toEqual(["069", "70"]);
});

test("a file that was open during a rejection does not undo it", async ({ site }) => {
  const { label, reviewOf } = await begin(site, "message\nhm\n");
  await label();
  const open = read(site, "out.csv");
  await site.client.decide(await reviewOf("hm"), { decision: "reject" });
  write(site, "out.csv", `\ufeff${open}`);
  expect(await label()).toMatchObject({ failed: 1, reviewed: 0 });
});

test("no bound is stated for rows that an earlier classifier accepted with a looser one", async ({
  site,
}) => {
  const certified = { heldOut: 500, accepted: 450, wrong: 9, usesModel: false };
  const toolWith = (maxError: number, isStuck: boolean) => (tool: Tool) => ({
    report: () => ({ ...Object(tool.report?.()), maxError, certified: { ...certified, bound: maxError } }),
    execute: (async (input, context) => {
      if (isStuck && Object(input).text === "billing 2") await held.passed;
      return tool.execute(input, context);
    }) satisfies Tool["execute"],
  });
  const [held, stop] = [gate(), new AbortController()];
  const table = `message\n${Array.from({ length: 90 }, (_, number) => `billing ${number}\n`).join("")}`;
  const first = await begin(site, table, toolWith(0.2, true));
  const onProgress = (done: number) => void (done > 0 && stop.abort());
  await expect(first.label({ signal: stop.signal, onProgress })).rejects.toThrow();
  held.open();
  await first.worker.close();

  const { label } = await begin(site, table, toolWith(0.01, false));
  expect((await label()).classifier).toMatchObject({
    certified: undefined,
    note: expect.stringMatching(/earlier classifier, which allowed an error of 20%/),
  });
  expect((await label({ restart: true })).classifier?.certified?.bound).toBe(0.01);
});
