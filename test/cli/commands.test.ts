import { once } from "node:events";
import { existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { connect } from "node:net";
import { join } from "node:path";
import { expect } from "vitest";
import { scriptedModel } from "../../src/testing.js";
import { ToolError } from "../../src/worker/index.js";
import { type ErrandProcess, isRunning, TEST_MODELS } from "../support/errand-process.js";
import { LEDGER_CONFIG, queryFor } from "../support/ledger.js";
import { freePort, redisCommand } from "../support/redis-server.js";
import { type Site, test } from "../support/site.js";
import { callTo, gate, spyTool } from "../support/spy-tool.js";

const WITHOUT_REDIS = { env: { ERRAND_REDIS: undefined } };
const question = (tool: string, input: Parameters<typeof queryFor>[1]) => queryFor(tool, input).query;
const localUrl = (site: Site) => readFileSync(join(site.directory, ".errand/redis.url"), "utf8").trim();
const keysOfOwnPool = (site: Site, { pid }: ErrandProcess) => site.redis("KEYS", `*-${pid}-*`);

/** The process of the folder's Redis, which is stopped at the test's end if errand has left it running. */
async function localRedisPid(site: Site): Promise<number> {
  const url = localUrl(site);
  site.shutdown.add(() => redisCommand(url, "SHUTDOWN").catch(() => {}));
  const pid = Number(/process_id:(\d+)/.exec(String(await redisCommand(url, "INFO", "server")))?.[1]);
  expect(isRunning(pid)).toBe(true);
  return pid;
}

test.for([
  ["an empty question", ["ask", " "], "query: must not be empty"],
  ["no tools", ["ask", "a question"], "--db FILE"],
  ["a file that is no database", ["ask", "--db", "junk", "a question"], /junk.*database/],
  ["a missing model", ["ask", "--config", LEDGER_CONFIG, "--model", "gone.gguf", "a question"], "gone.gguf"],
  [
    "a corrupt model",
    ["worker", "--config", LEDGER_CONFIG, "--model", "cut.gguf", "--metrics-port", "0"],
    "cut.gguf",
  ],
  [
    "a config that does not parse",
    ["worker", "--config", "broken.ts"],
    /broken\.ts cannot be loaded: .*Unexpected token/,
  ],
  ["a config in another encoding", ["worker", "--config", "latin.js"], "not saved as UTF-8"],
  ["a config with an unknown field", ["worker", "--config", "typo.mjs"], 'unknown field "modle"'],
  [
    "a Redis URL of another kind",
    ["runs", "--redis", "http://user:hunter2@127.0.0.1"],
    /^(?!.*hunter2).*redis:\/\//,
  ],
  ["a Redis that is not there", ["serve", "--redis", "CLOSED"], "Cannot use Redis at 127.0.0.1"],
  ["an unknown run", ["runs", "show", "nobody"], 'no run "nobody"'],
  ["a purge of nothing in particular", ["dead", "purge"], "either an id, or --all"],
] as const)("%s is one sentence and a failing exit", async ([name, args, problem], { site }) => {
  const files = {
    junk: "This is not SQLite.".repeat(50),
    "cut.gguf": readFileSync(TEST_MODELS.model).subarray(0, 3_000_000),
    "latin.js": Buffer.from("export default { tools: ['café'] }", "latin1"),
    "broken.ts": "export default { tools: [ }",
    "typo.mjs": "export default { tools: [{}], modle: 'x' }",
  };
  for (const [name, content] of Object.entries(files)) writeFileSync(join(site.directory, name), content);
  const closed = `redis://127.0.0.1:${await freePort()}`;

  const { code, stderr } = await site.cli(
    ...args.map((argument) => (argument === "CLOSED" ? closed : argument)),
  );
  const expected = { "a Redis that is not there": 4, "an unknown run": 1 }[name as string] ?? 2;
  expect([code, stderr]).toEqual([expected, expect.stringMatching(/^errand: [^\n]+\n$/)]);
  expect(stderr).toMatch(problem);
});

test("ask uses a living worker, and prints the call and its rows with control characters spelt out", async ({
  site,
}) => {
  const table = {
    columns: ["name", "price"],
    rows: [
      ["日本\u001b[2J", 5],
      ["pen", 12.5],
    ],
    truncated: false,
  };
  const model = scriptedModel(() => ({ tool: "list", input: { n: 1 }, confidence: 0.876 }));
  await site.worker({ tools: [spyTool("list", { execute: () => table })], model });

  expect(await site.cli("ask", "list", "them")).toEqual({
    code: 0,
    stderr: "",
    stdout: [
      '→ list {"n":1}  confidence 0.88',
      "name           price",
      "─────────────  ─────",
      "日本\\u001b[2J      5",
      "pen             12.5",
      "2 rows\n",
    ].join("\n"),
  });
  expect((await site.client.list()).items).toMatchObject([{ request: { query: "list them" } }]);
});

test("ask with other tools than the workers have starts its own, which takes nobody else's run", async ({
  site,
}) => {
  const { passed, open } = gate();
  const other = await site.worker({
    tools: [spyTool("slow", { execute: () => passed }), spyTool("guarded")],
    concurrency: 1,
  });
  const others = await site.client.enqueueMany([callTo("slow"), callTo("slow")]);

  const asking = site.spawn(["ask", "--json", "--config", LEDGER_CONFIG, question("guarded", { key: "k" })]);
  const { code, stdout } = await asking.ended;
  expect([code, JSON.parse(stdout).status]).toEqual([3, "needs_review"]);
  expect((await site.client.get(others[1]?.id ?? "")).attempts).toBe(0);
  expect(await keysOfOwnPool(site, asking)).toEqual([]);

  open();
  await site.client.decide(JSON.parse(stdout).id, { decision: "approve" });
  expect((await site.client.wait(JSON.parse(stdout).id)).error?.code).toBe("other_tools");

  await other.close();
  await site.workerProcess();
  await site.client.replay(JSON.parse(stdout).id);
  expect((await site.client.wait(JSON.parse(stdout).id)).output).toMatchObject({ key: "k" });
});

test("Ctrl-C on an ask with its own worker cancels the run", async ({ site }) => {
  const asking = site.spawn([
    "ask",
    "--config",
    LEDGER_CONFIG,
    question("read", { key: "k", gate: "never" }),
  ]);
  await expect.poll(() => site.ledger.lines("started").length).toBe(1);
  expect((await asking.stop("SIGINT")).code).toBe(130);
  expect(await site.client.counts()).toMatchObject({ cancelled: 1, queued: 0, running: 0 });
});

test("the runs of an ask that was killed become dead letters, and no other worker guesses at them", async ({
  site,
}) => {
  const read = spyTool("read");
  await site.worker({ tools: [read] });
  const questions = [1, 2, 3, 4, 5].map((n) => question("read", { key: `key ${n}`, gate: "never" }));
  const asking = site.spawn(["ask", "--config", LEDGER_CONFIG, ...questions], {
    env: { LEDGER_SETTINGS: '{"lockMs": 1000}' },
  });
  await expect.poll(() => site.client.counts()).toMatchObject({ running: 4, queued: 1 });
  expect(await keysOfOwnPool(site, asking)).not.toEqual([]);
  await asking.stop("SIGKILL");

  await expect.poll(() => site.client.counts()).toMatchObject({ failed: 5 });
  await expect.poll(() => keysOfOwnPool(site, asking)).toEqual([]);
  expect(read.execute).not.toHaveBeenCalled();
});

test("reviews and dead letters are handled from the command line", async ({ site }) => {
  const refund = spyTool("refund", { needsApproval: true });
  refund.execute.mockRejectedValueOnce(new ToolError("permission", "The till is locked."));
  await site.worker({ tools: [refund] });
  const queued = await site.client.enqueueMany([callTo("refund", 1), callTo("refund", 2), callTo("missing")]);
  const [first = "", second = ""] = await Promise.all(
    queued.map(async ({ id }) => (await site.client.wait(id)).id),
  );

  expect((await site.cli("review", "list")).stdout).toMatch(new RegExp(`${first} .* approval {"n":1}`));
  await site.cli("review", "approve", first, "--input", '{"n": 9}');
  expect((await site.cli("review", "reject", second, "--comment", "not ours")).stdout).toContain("not ours");
  await site.client.wait(first);
  expect((await site.cli("dead", "show", first)).stdout).toMatch(
    /Attempt 1, .*permission The till is locked/,
  );
  expect((await site.cli("dead", "replay", "--code", "permission")).stdout).toBe("Replayed 1 dead letter.\n");
  expect((await site.client.wait(first)).output).toEqual({ n: 9 });
  expect(JSON.parse((await site.cli("dead", "list", "--json")).stdout).items).toMatchObject([
    { id: queued[2]?.id },
  ]);
  expect((await site.cli("dead", "purge", "--all", "--json")).stdout).toBe('{"count":1}\n');
});

test("commands that leave together stop the folder's Redis", async ({ site }) => {
  await site.spawn(["keys", "create", "any", "--role", "admin"], WITHOUT_REDIS).ended;
  const servers = [0, 1].map(() => site.spawn(["serve", "--port", "0"], WITHOUT_REDIS));
  await Promise.all(servers.map((server) => server.logged("API ready")));
  const pid = await localRedisPid(site);

  expect(await Promise.all(servers.map((server) => server.stop()))).toMatchObject([{ code: 0 }, { code: 0 }]);
  await expect.poll(() => isRunning(pid)).toBe(false);
});

test("without --redis, commands share one durable Redis under .errand/, and the last to leave stops it", async ({
  site,
}) => {
  const dev = site.spawn(
    ["dev", "--config", LEDGER_CONFIG, "--port", "0", "--metrics-port", "0"],
    WITHOUT_REDIS,
  );
  await dev.logged("worker ready");
  const url = localUrl(site);
  const pid = await localRedisPid(site);
  expect(await redisCommand(url, "CONFIG", "GET", "bind")).toEqual(["bind", "127.0.0.1"]);
  await expect(redisCommand(url.replace(/:\w+@/, ""), "PING")).rejects.toThrow("NOAUTH");

  const asked = await site.spawn(["ask", "--json", question("read", { key: "k" })], WITHOUT_REDIS).ended;
  expect(JSON.parse(asked.stdout).output).toMatchObject({ pid: dev.pid });
  expect(await localRedisPid(site)).toBe(pid);
  expect((await dev.stop("SIGINT")).code).toBe(0);
  await expect.poll(() => isRunning(pid)).toBe(false);

  const listed = await site.spawn(["runs", "list", "--json"], WITHOUT_REDIS).ended;
  expect(JSON.parse(listed.stdout).items).toEqual([JSON.parse(asked.stdout)]);
  await expect(once(connect(Number(new URL(url).port), "127.0.0.1"), "connect")).rejects.toThrow(
    "ECONNREFUSED",
  );
});

test("where there is no Redis to start, the command that installs one is named", async ({ site }) => {
  mkdirSync(join(site.directory, "bin"));
  const env = { ERRAND_REDIS: undefined, PATH: join(site.directory, "bin") };
  const { code, stderr } = await site.spawn(["ask", "--config", LEDGER_CONFIG, "a question"], { env }).ended;
  expect([code, stderr]).toEqual([1, expect.stringMatching(/install one with `[^`]*(redis|valkey)[^`]*`/)]);
  expect(existsSync(join(site.directory, ".errand"))).toBe(false);
});
