import { closeSync, mkdirSync, openSync, rmSync, utimesSync, writeSync } from "node:fs";
import { join } from "node:path";
import { parse } from "csv-parse/sync";
import { expect } from "vitest";
import { z } from "zod";
import type { Extracted } from "../../../src/index.js";
import { bytesOf } from "../../../src/shared/run/attachment.js";
import { ToolError, tool } from "../../../src/worker/index.js";
import { type Site, test } from "../../support/site.js";
import { read, write } from "../bulk/fixture.js";

/** Its documents are the JSON of their own outputs. It doubts one that has no total. */
async function begin(site: Site) {
  const calls: { name: string; examples?: unknown }[] = [];
  const extractor = tool({
    name: "extractor",
    description: "Extracts",
    effect: "read",
    inputSchema: z.looseObject({}),
    async execute({ examples }, { attachments, hold, warn }) {
      const [file = { name: "" }] = await attachments();
      calls.push({ name: file.name, examples });
      const text = bytesOf(file).toString();
      if (!text.endsWith("}")) throw new ToolError("invalid_input", `${file.name} is damaged.`);
      const output = { code: null, date: null, total: null, ...JSON.parse(text) };
      if (output.date === "2025-04-03") warn("The day was taken to come first.");
      const evidence = { code: { quote: text, page: 1 } };
      const data: Extracted = {
        status: output.total ? "accepted" : "needs_review",
        output,
        confidence: 0.9,
        evidence,
      };
      const held = { kind: "extraction" as const, data, file: file.name, pages: [{ page: 1, text }] };
      if (!output.total) hold({ held, message: "It has no total.", inputSchema: { type: "object" } });
      return data;
    },
  });
  await site.worker({ tools: [extractor] });
  mkdirSync(join(site.directory, "inbox/more"), { recursive: true });
  const put = (name: string, output: object) => write(site, `inbox/${name}`, JSON.stringify(output));
  const extract = (options = {}, client = site.client) =>
    client.extract({
      folder: join(site.directory, "inbox"),
      fields: "code, date:date, total:number",
      out: join(site.directory, "inbox/out.csv"),
      ...options,
    });
  return { calls, put, extract, names: () => calls.map(({ name }) => name) };
}

const rowsIn = (site: Site): Record<string, string>[] =>
  parse(read(site, "inbox/out.csv"), { columns: true });

test("each file gets a row, and one that cannot be read fails its own with the cause", async ({ site }) => {
  const { put, extract } = await begin(site);
  put("b.txt", { code: "=B", total: -2.5 });
  put("more/a.txt", { code: "A" });
  put(".hidden", {});
  write(site, "inbox/bad.pdf", "%PDF-");
  write(site, "inbox/huge.pdf", Buffer.alloc(200_000));
  const summary = await extract({}, site.newClient({ maxUploadBytes: 2 ** 18 }));
  expect(summary).toMatchObject({ rows: 4, accepted: 1, needsReview: 1, failed: 2 });
  expect(rowsIn(site)).toMatchObject([
    {
      file: "b.txt",
      code: "'=B",
      date: "",
      total: "-2.5",
      status: "accepted",
      evidence: expect.stringMatching(/^code, page 1: /),
    },
    { file: "bad.pdf", status: "failed", problem: "bad.pdf is damaged." },
    { file: "huge.pdf", status: "failed", problem: expect.stringMatching(/0.2 MB, and the limit is 0.1 MB/) },
    { file: "more/a.txt", code: "A", status: "needs_review", problem: "It has no total." },
  ]);

  await extract({ folder: join(site.directory, "inbox/b.txt"), out: join(site.directory, "one.jsonl") });
  expect(JSON.parse(read(site, "one.jsonl"))).toEqual({
    file: "b.txt",
    status: "accepted",
    output: { code: "=B", date: null, total: -2.5 },
    confidence: 0.9,
    evidence: { code: { quote: '{"code":"=B","total":-2.5}', page: 1 } },
  });
});

test("run again, it does only new and changed files, and keeps the row of one that is gone", async ({
  site,
}) => {
  const { put, extract, names } = await begin(site);
  for (const name of ["gone", "same", "touched"]) put(name, { total: 1 });
  put("changed", {});
  await extract();
  put("changed", { total: 2 });
  put("added", { total: 3 });
  utimesSync(join(site.directory, "inbox/touched"), 1, 1);
  rmSync(join(site.directory, "inbox/gone"));

  expect(await extract()).toMatchObject({ rows: 5, added: 2 });
  expect(names().slice(4).sort()).toEqual(["added", "changed"]);
  expect(rowsIn(site).map(({ file, total }) => `${file} ${total}`)).toEqual([
    "added 3",
    "changed 2",
    "gone 1",
    "same 1",
    "touched 1",
  ]);
  expect((await site.client.counts()).needs_review).toBe(0);
  await expect(extract({ fields: "total:number" })).rejects.toThrow(/different --schema/);
});

test("what a spreadsheet respells is no correction, and corrections become examples", async ({ site }) => {
  const { put, extract, calls } = await begin(site);
  put("a", { code: "00420", date: "2025-03-31", total: 1200.5 });
  put("b", { code: "B", date: "2025-01-02" });
  await extract();
  write(
    site,
    "inbox/out.csv",
    "file;code;date;total;status\na;420;31.03.2025;1.200,50;accepted\nb;B;04.05.2025;7,5;needs_review\n",
  );
  put("c", { total: 1 });

  expect(await extract()).toMatchObject({ accepted: 2, reviewed: 1 });
  expect(rowsIn(site).slice(0, 2)).toMatchObject([
    { code: "00420", date: "2025-03-31", total: "1200.5", status: "accepted" },
    { code: "B", date: "2025-05-04", total: "7.5", status: "reviewed" },
  ]);
  expect(calls.at(-1)?.examples).toEqual([
    { text: expect.stringContaining('"B"'), output: { code: "B", date: "2025-05-04", total: 7.5 } },
  ]);

  write(site, "inbox/out.csv", "file,date\nc,01/02/2025\n");
  await expect(extract()).rejects.toThrow(
    /line 2, "date": "01\/02\/2025" is either 2025-02-01 or 2025-01-02/,
  );
});

test("a watch takes each file once it is written whole, and each review as it is decided", async ({
  site,
}) => {
  const { put, extract, names } = await begin(site);
  const stop = new AbortController();
  const slow = openSync(join(site.directory, "inbox/slow"), "w");
  writeSync(slow, '{"total": ');
  put("first", {});
  const watching = extract({ watch: true, signal: stop.signal });
  await expect.poll(() => rowsIn(site)).toMatchObject([{ file: "first", status: "needs_review" }]);

  writeSync(slow, "5}");
  closeSync(slow);
  const [held] = (await site.client.list({ status: "needs_review" })).items;
  await site.client.decide(held?.id ?? "", { decision: "approve", input: { total: 4 } });
  await expect.poll(() => rowsIn(site).map(({ total }) => total)).toEqual(["4", "5"]);
  stop.abort();
  expect(await watching).toMatchObject({ accepted: 1, reviewed: 1 });
  expect(names()).toEqual(["first", "slow"]);
});

test("an output from before a document changed is no correction of its new row", async ({ site }) => {
  const { put, extract } = await begin(site);
  put("changed", { total: 1 });
  put("same", { code: "S" });
  write(site, "inbox/mended", "{");
  await extract();
  const open = read(site, "inbox/out.csv");
  put("changed", { total: 2 });
  put("mended", { total: 3 });
  await extract();

  write(site, "inbox/out.csv", open.replace("same,S,,", "same,S,,4"));
  const notices: string[] = [];
  await extract({ onNotice: (message: string) => notices.push(message) });
  expect(rowsIn(site).map(({ total, status }) => `${total} ${status}`)).toEqual([
    "2 accepted",
    "3 accepted",
    "4 reviewed",
  ]);
  expect(notices.join()).toMatch(/Nothing is taken from lines 2, 3/);
});

test("a day and a month that a person has swapped are a correction", async ({ site }) => {
  const { put, extract } = await begin(site);
  const dates = ["2025-03-31", "2025-03-04", "2025-01-02"];
  for (const [name, date] of dates.entries()) put(`f${name}`, { date, total: 1 });
  await extract();
  write(site, "inbox/out.csv", "file,date\nf1,4/3/2025\nf2,1/2/2025\nf0,3/31/2025\n");
  expect(await extract()).toMatchObject({ accepted: 2, reviewed: 1 });
  expect(rowsIn(site).map(({ date }) => date)).toEqual(["2025-03-31", "2025-04-03", "2025-01-02"]);
});

test("a file that was too large is read once the limit is raised", async ({ site }) => {
  const { put, extract } = await begin(site);
  put("large", { total: 1, code: "x".repeat(120_000) });
  expect(await extract({}, site.newClient({ maxUploadBytes: 2 ** 18 }))).toMatchObject({ failed: 1 });
  expect(await extract()).toMatchObject({ failed: 0, accepted: 1 });
});

test("a file that changed while its sending was cut off is read again at once", async ({ site }) => {
  const { put, extract } = await begin(site);
  put("a", { total: 1 });
  const client = site.newClient();
  const enqueueMany = client.enqueueMany.bind(client);
  client.enqueueMany = (...args) => enqueueMany(...args).then(() => Promise.reject(new Error("Cut off")));
  await expect(extract({}, client)).rejects.toThrow("Cut off");
  put("a", { total: 2 });
  await extract();
  expect(rowsIn(site)).toMatchObject([{ total: "2" }]);
});

test("a warning about an accepted file is in its row and in the summary", async ({ site }) => {
  const { put, extract } = await begin(site);
  for (const name of ["b", "c"]) put(name, { date: "2025-04-03", total: 1 });
  put("a", { total: 1 });
  expect((await extract()).warnings).toEqual([
    expect.stringMatching(/^b: The day was taken to come first. 1 more/),
  ]);
  expect(rowsIn(site).map(({ problem }) => problem !== "")).toEqual([false, true, true]);
});
