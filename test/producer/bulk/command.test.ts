import { execFile } from "node:child_process";
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import Database from "better-sqlite3";
import { parse } from "csv-parse/sync";
import { expect } from "vitest";
import { ROOT } from "../../support/errand-process.js";
import { test } from "../../support/site.js";
import {
  BATCH,
  echo,
  echoWorker,
  parseResults,
  pipeTo,
  read,
  resultsIn,
  write,
  writeRows,
} from "./fixture.js";

const NOTHING_RUN = /Nothing was run: .* add --restart\.\n$/;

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
    .exec(`PRAGMA application_id = ${0x65727262}; PRAGMA user_version = 99; CREATE TABLE other (a)`)
    .close();
  const endings = await Promise.all(
    ["in.jsonl", "newer.jsonl", "out.jsonl"].map((out) =>
      site.cli("batch", "in.jsonl", "--out", out, "--model", "any.gguf"),
    ),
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

test("the same rows piped in again give their results and an error, and --restart runs them", async ({
  site,
}) => {
  const { calls } = await echoWorker(site);
  const first = await pipeTo(site, "one\ntwo\u009b\n").ended;
  expect(parseResults(first.stdout).map(({ output }) => output)).toEqual(["one", "two\u009b"]);
  expect(first.stdout).not.toContain("\u009b");
  expect(first).toMatchObject({ code: 0, stderr: expect.not.stringContaining("Nothing was run") });

  const again = await pipeTo(site, "one\r\ntwo\u009b").ended;
  expect(again).toEqual({ code: 2, stdout: first.stdout, stderr: expect.stringMatching(NOTHING_RUN) });
  expect(calls).toHaveLength(2);
  expect(await pipeTo(site, "one\ntwo\u009b\n", "--restart").ended).toMatchObject({ code: 0 });
  expect(calls).toHaveLength(4);
});

test("a file's finished batch says last that nothing was run, and needs no worker for that", async ({
  site,
}) => {
  const { worker } = await echoWorker(site);
  writeRows(site, [echo("a")]);
  await site.cli(...BATCH);
  await worker.close();
  expect(await site.cli(...BATCH)).toMatchObject({ code: 0, stderr: expect.stringMatching(NOTHING_RUN) });
});

test("a disk that fills up is named, and the batch goes on once there is room", async ({ site }) => {
  const { calls } = await echoWorker(site);
  writeRows(
    site,
    Array.from({ length: 100 }, (_, index) => echo(`${index}`)),
  );
  const command = [process.execPath, `${ROOT}dist/cli/main.js`, ...BATCH, "--redis", site.url];
  const limited = promisify(execFile)("sh", ["-c", 'ulimit -f 128; exec "$@"', "sh", ...command], {
    cwd: site.directory,
  });
  await expect(limited).rejects.toThrow(/out.jsonl.state cannot be written .* the same command goes on/);
  expect(await site.cli(...BATCH)).toMatchObject({ code: 0 });
  expect([resultsIn(site).length, calls.length]).toEqual([100, 100]);
});
