import { execFile } from "node:child_process";
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import Database from "better-sqlite3";
import { parse } from "csv-parse/sync";
import { expect } from "vitest";
import { ROOT } from "../support/errand-process.js";
import { test } from "../support/site.js";
import { BATCH, echo, echoWorker, parseResults, read, resultsIn, write, writeRows } from "./fixture.js";

test("each row gets one result in order, and the same command later collects reviews and replays", async ({
  site,
}) => {
  const { calls, release } = await echoWorker(site);
  const [later, behind] = [
    { ...echo("later"), delayMs: 86_400_000 },
    { ...echo("behind"), session: "s" },
  ];
  const asking = { ...echo("ask"), session: "s" };
  writeRows(site, [
    echo("a"),
    echo("a"),
    "",
    '{"query": "cut',
    { qery: "x" },
    asking,
    behind,
    echo("fail"),
    later,
    { query: "b" },
  ]);
  const first = await site.cli(...BATCH, "--json", "--tenant", "acme");

  expect(resultsIn(site)).toMatchObject([
    { line: 1, status: "succeeded", output: "a" },
    { line: 2, status: "succeeded", output: "a" },
    { line: 4, status: "failed", error: { code: "invalid_request" } },
    { line: 5, status: "failed", error: { message: expect.stringContaining('unknown field "qery"') } },
    { line: 6, status: "needs_review", review: { reason: "approval" } },
    { line: 7, status: "queued", waiting: { code: "session" } },
    { line: 8, status: "failed", error: { message: expect.stringContaining("It broke.") } },
    { line: 9, status: "queued", waiting: { code: "delayed" } },
    { line: 10, status: "succeeded", query: "b", call: { tool: "echo", confidence: 0.9 } },
  ]);
  expect(first).toMatchObject({ code: 1, stderr: expect.stringMatching(/^line 4: .*not valid JSON/m) });
  expect(JSON.parse(first.stdout)).toEqual({
    rows: 9,
    succeeded: 3,
    failed: 3,
    cancelled: 0,
    needsReview: 1,
    waiting: 2,
  });
  expect((await site.client.list({ tenant: "acme" })).items).toHaveLength(7);

  const idOn = (line: number) => resultsIn(site).find((result) => result.line === line)?.id ?? "";
  release();
  await site.client.decide(idOn(6), { decision: "approve" });
  await site.client.replay(idOn(8));
  await site.client.cancel(idOn(9));
  await site.cli(...BATCH, "--tenant", "acme");
  expect(resultsIn(site).map(({ output, status }) => output ?? status)).toEqual([
    "a",
    "a",
    "failed",
    "failed",
    "ask",
    "behind",
    "fail",
    "cancelled",
    "b",
  ]);
  expect(calls.toSorted()).toEqual(["a", "a", "ask", "b", "behind", "fail", "fail"]);
});

test("a batch is never mixed with another, and only --restart runs it again", async ({ site }) => {
  const { calls } = await echoWorker(site);
  const batch = (template: string, ...flags: string[]) =>
    site.cli("batch", "in.csv", "--out", "out.csv", "--template", template, ...flags);
  const refusal = (text: string) => ({ code: 2, stderr: expect.stringContaining(text) });
  write(site, "in.csv", "id,name\n1,=Ada\n2,ask\n");
  expect(await batch("{{name}}")).toMatchObject({ code: 3, stdout: "" });
  const results = read(site, "out.csv");
  expect(parse(results, { columns: true })).toMatchObject([
    { line: "2", status: "succeeded", query: "'=Ada", output: "'=Ada" },
    { line: "3", status: "needs_review", waiting: expect.stringContaining("needs approval") },
  ]);

  expect(await batch("{{id}}", "--attempts", "2")).toMatchObject(
    refusal("different --template and --attempts"),
  );
  write(site, "in.csv", "id,name\n1,Bo\n");
  expect(await batch("{{name}}")).toMatchObject(refusal("different input"));
  write(site, "out.csv", `${results}my note`);
  expect(await batch("{{name}}", "--restart")).toMatchObject(refusal("was changed since"));
  expect([read(site, "out.csv"), calls]).toEqual([`${results}my note`, ["=Ada"]]);

  write(site, "out.csv", results);
  expect(await batch("{{name}}", "--restart")).toMatchObject({ code: 0 });
  expect(parse(read(site, "out.csv"), { columns: true })).toMatchObject([{ output: "Bo" }]);
  expect(await site.client.counts()).toMatchObject({ succeeded: 2, needs_review: 0, cancelled: 1 });
});

test("a refused batch runs nothing and leaves every file as it was", async ({ site }) => {
  writeRows(site, [echo("a")]);
  const newer = new Database(join(site.directory, "newer.jsonl.state"));
  newer
    .exec(`PRAGMA application_id = ${0x65727262}; PRAGMA user_version = 2; CREATE TABLE other (a)`)
    .close();
  const endings = await Promise.all(
    ["in.jsonl", "newer.jsonl", "out.jsonl"].map((out) => site.cli("batch", "in.jsonl", "--out", out)),
  );
  expect(endings).toMatchObject([
    { code: 2, stderr: expect.stringContaining("is not this batch's results") },
    { code: 1, stderr: expect.stringContaining("upgrade errand") },
    { code: 2, stderr: expect.stringContaining("There are no tools") },
  ]);
  expect(readdirSync(site.directory)).toEqual(["in.jsonl", "newer.jsonl.state"]);
  expect(read(site, "in.jsonl")).toBe(JSON.stringify(echo("a")));
  expect(await site.client.counts()).toMatchObject({ queued: 0 });
});

test("standard input gives results on standard output, and the same input again runs nothing", async ({
  site,
}) => {
  const { calls } = await echoWorker(site);
  const pipe = async (text: string) => {
    const args = [`${ROOT}dist/cli/main.js`, "batch", "-", "--redis", site.url];
    const running = promisify(execFile)(process.execPath, args, { cwd: site.directory });
    running.child.stdin?.end(text);
    return (await running).stdout;
  };
  const first = await pipe("one\ntwo\u009b\n");
  expect(parseResults(first).map(({ output }) => output)).toEqual(["one", "two\u009b"]);
  expect(first).not.toContain("\u009b");
  expect(await pipe("one\r\ntwo\u009b")).toBe(first);
  expect(calls).toHaveLength(2);
});
