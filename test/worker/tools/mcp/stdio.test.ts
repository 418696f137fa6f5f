import { rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, vi } from "vitest";
import { scriptedModel } from "../../../../src/testing.js";
import { type McpServerOptions, mcpServer } from "../../../../src/worker/index.js";
import { isRunning, ROOT, TEST_MODELS } from "../../../support/errand-process.js";
import { test } from "../../../support/site.js";
import { open } from "../api/fixture.js";
import { call, FAULTY, faulty, noted, referenceServer, tell } from "./fixture.js";

const LICENCE = "zq81-Hunter2-77aa";

test("tools listed in pages are all there, and each unusable one is named in a warning", async ({ site }) => {
  const { tools, tool, warnings } = await open(faulty(site, {}, "mixed"));
  expect([...tools.values()].map(({ name, effect }) => [name, effect])).toEqual([
    ["look", "write"],
    ["set", "write"],
    ["pay", "write"],
  ]);
  expect(
    warnings.map((line) => /faulty-server.js" has a tool "(.*?)" that was left out: \S/.exec(line)?.[1]),
  ).toEqual(["two words", "no_schema", "lost_ref", "no_object", "look"]);
  expect(tool("look").instructions).toContain("a long story");
  expect(tool("pay").inputSchema.safeParse({ idd: 1 }).error?.message).toContain("unknown field");
});

test("the config picks tools, prefixes them, trusts hints and asks for approval", async ({ site }) => {
  const options = {
    tools: ["look", "set"],
    prefix: "crm_",
    trustAnnotations: true,
    writesNeedApproval: true,
  };
  const { tools, call } = await open(faulty(site, options));
  expect([...tools.values()].map(({ name, effect, needsApproval }) => [name, effect, needsApproval])).toEqual(
    [
      ["crm_look", "read", false],
      ["crm_set", "idempotent", true],
    ],
  );
  expect(await call("crm_look", { id: 1 })).toEqual({ text: "done 1" });
});

test.for<[object, RegExp]>([
  [{ command: "no-such-program" }, /there is no program "no-such-program"\. Install it/],
  [{ command: "node server.js" }, /arguments go in args/],
  [{ command: "TOKEN=zq81Hu/nter277aa" }, /server "TOKEN=\[redacted\]" cannot.*the word env/],
  [{ command: "crm-server", args: [LICENCE] }, /^The MCP server "crm-server" cannot/],
  [{ cwd: "/no/such/folder" }, /cwd \/no\/such\/folder is no folder/],
  [{ tools: ["lok"] }, /has no tool "lok"\. It has: "look", "set", "pay"/],
  [{ env: { TOKEN: undefined } }, /env\.TOKEN: must be a string: is its environment variable set/],
  [{ url: "ftp://127.0.0.1" }, /url: must be an http.*unknown field "command"/],
  [{ args: ["-e", "process.stdin.resume()"], startTimeoutMs: 50 }, /no answer within its startTimeoutMs/],
])("%j stops the worker with the reason", async ([options, message], { site }) => {
  await expect(open(faulty(site, options as McpServerOptions))).rejects.toMatchObject({
    code: "invalid_config",
    message: expect.stringMatching(message),
  });
  expect(noted(site, "start").filter(isRunning)).toEqual([]);
});

test("a server that never answers is quoted, since it may be waiting for a person", async ({ site }) => {
  const args = ["-c", 'echo "Sign in with $LICENCE first"; read first; read second'];
  await expect(
    open(faulty(site, { command: "sh", args, env: { LICENCE }, startTimeoutMs: 1000 })),
  ).rejects.toThrow("within its startTimeoutMs: Sign in with [redacted] first.");
});

test("a sloppy reply gives its data where it has any, and otherwise fails at once with the reason", async ({
  site,
}) => {
  const { call } = await open(faulty(site));
  const content = [{ type: "text", text: "é".repeat(100_000) }];
  expect(await call("pay", { reply: { result: { content }, error: null } })).toEqual({
    text: content[0]?.text,
  });
  expect(await call("pay", { reply: { result: { toolResult: 3 } } })).toEqual({ toolResult: 3 });
  expect(await call("pay", { reply: { result: { content: [] } } })).toEqual({ text: "" });
  await expect(call("pay", { reply: { error: "Out of paper" } })).rejects.toMatchObject({
    code: "outcome_unknown",
    message: expect.stringContaining("its reply is not valid JSON-RPC"),
  });
  await expect(call("pay", { reply: { result: { content: "paid" } } })).rejects.toThrow(
    "breaks the protocol (content: expected array, received string)",
  );
});

test("a server that writes megabytes to stderr keeps working", async ({ site }) => {
  const { call } = await open(faulty(site));
  expect(await call("look", { does: "shout" })).toEqual({ text: "heard" });
  expect(await call("look", {})).toEqual({ text: "done" });
  expect(noted(site, "start")).toHaveLength(1);
});

test("when the server dies in a call, a read is retried and a write waits for a person", async ({ site }) => {
  await site.worker({ tools: [faulty(site, { trustAnnotations: true })] });
  tell(site, "die-once");
  expect(await site.finish(call("look"))).toMatchObject({ status: "succeeded", attempts: 2 });

  tell(site, "die-once");
  const { review } = await site.finish(call("pay"));
  expect(review).toMatchObject({
    reason: "outcome_unknown",
    message: expect.stringContaining("exit code 1"),
  });
  expect((await site.finish(call("set"))).status).toBe("succeeded");
  expect(noted(site, "call")).toEqual(["look", "look", "pay", "set"]);
});

test("a server that cannot start again is tried with a growing backoff, and no write is left in doubt", async ({
  site,
}) => {
  const { call } = await open(faulty(site, { env: { LICENCE } }));
  await call("pay", {});
  tell(site, "refuse-to-start");
  tell(site, "die-once");
  await expect(call("pay", {})).rejects.toMatchObject({ code: "outcome_unknown" });

  const burst = await Promise.all([1, 2, 3].map(() => call("pay", {}).catch((error) => error)));
  expect(burst.map(({ code }) => code)).toEqual(["unavailable", "unavailable", "unavailable"]);
  expect(burst[0].message).toContain("(exit code 3): Error: no licence for [redacted]");
  expect(burst[0].retryAfterMs).toBeGreaterThan(0);
  expect(noted(site, "start")).toHaveLength(2);
  const later = await call("pay", {}).catch((error) => error);
  expect(later.retryAfterMs).toBeGreaterThan(250);

  rmSync(join(site.directory, "refuse-to-start"));
  expect(await call("pay", {})).toEqual({ text: "done" });
});

test("a cancel and a timeout reach the server, and one that hangs is replaced", async ({ site }) => {
  await site.worker({
    tools: [faulty(site, { tools: ["pay"] }), faulty(site, { tools: ["set"], timeoutMs: 300 })],
    attempts: 100,
  });
  const { id } = await site.client.enqueue(call("pay", { does: "hang" }));
  await expect.poll(() => noted(site, "call")).toEqual(["pay"]);
  await site.client.cancel(id);
  await expect.poll(() => noted(site, "cancelled")).toHaveLength(1);

  expect((await site.finish(call("set", { does: "hang" }))).review?.reason).toBe("outcome_unknown");
  await expect.poll(() => noted(site, "cancelled").length).toBeGreaterThan(1);

  await site.finish(call("set", { does: "freeze" }));
  await expect.poll(() => noted(site, "start").filter(isRunning)).toHaveLength(1);
  await site.finish(call("set"));
  expect(noted(site, "call")).toEqual(["pay", "set", "set", "set"]);
});

test("a tool's error goes back to the model, and no secret goes with it", async ({ site }) => {
  const seen: unknown[] = [];
  const inputs = [{ does: "leak" }, { id: 404 }, { id: 7 }];
  const model = scriptedModel(({ rejections, messages }) => {
    seen.push(messages);
    return { tool: "look", input: inputs[rejections.length] };
  });
  await site.worker({ model, tools: [faulty(site, { env: { LICENCE }, trustAnnotations: true })] });
  const run = await site.finish({ query: "look it up" });
  expect(run.output).toEqual({ text: "done 7" });
  expect(JSON.stringify(seen)).toMatch(/The licence \[redacted\] has lapsed.*There is no record 404/);
  expect(JSON.stringify([seen, run, await site.client.tools()])).not.toContain(LICENCE);
});

test("a write that reports an error is not tried with other values", async ({ site }) => {
  const model = scriptedModel(({ rejections }) => ({
    tool: "look",
    input: { id: rejections.length > 0 ? 7 : 404 },
  }));
  await site.worker({ model, tools: [faulty(site, { trustAnnotations: false })] });
  expect(await site.finish({ query: "look it up" })).toMatchObject({
    error: { code: "internal", message: expect.stringContaining("no record 404") },
  });
  expect(noted(site, "call")).toEqual(["look"]);
});

test("a write that ran, and whose result its own server refused, is not offered to the model again", async ({
  site,
}) => {
  const { call } = await open(faulty(site, { trustAnnotations: true }));
  await expect(call("pay", { does: "misreport" })).rejects.toMatchObject({ code: "outcome_unknown" });
  await expect(call("look", { does: "misreport" })).rejects.toMatchObject({ code: "invalid_input" });
});

test("a reply over maxBytes names the limit, and the next call works", async ({ site }) => {
  const { call } = await open(faulty(site, { maxBytes: 100_000 }));
  await expect(call("look", { does: "flood" })).rejects.toThrow("larger than the maxBytes of 100000");
  expect(await call("look", {})).toEqual({ text: "done" });
});

test("a server that ignores every hint to stop ends with the worker, and so does its helper", async ({
  site,
}) => {
  const worker = await site.worker({ tools: [faulty(site, {}, "stubborn")] });
  const running = () => [...noted(site, "start"), ...noted(site, "helper")].filter(isRunning);
  expect(running()).toHaveLength(2);
  await worker.close();
  await expect.poll(running).toEqual([]);
});

test("--mcp is repeatable and honours quotes, and its servers end when the worker is killed", async ({
  site,
}) => {
  const worker = site.spawn([
    ...["worker", "--config", `${ROOT}test/support/ledger.config.ts`, "--metrics-port", "0"],
    ...["--mcp", `"${process.execPath}" '${FAULTY}' stubborn`],
    ...["--mcp", `"${process.execPath}" "${referenceServer("filesystem")}" .`],
  ]);
  const { tools } = await worker.logged("worker ready");
  expect(tools).toEqual(expect.arrayContaining(["guarded", "pay", "read_text_file"]));
  writeFileSync(join(site.directory, "note.txt"), "Buy milk.");
  expect((await site.finish(call("read_text_file", { path: "note.txt" }))).output).toEqual({
    content: "Buy milk.",
  });

  const running = () => [...noted(site, "start"), ...noted(site, "helper")].filter(isRunning);
  expect(running()).toHaveLength(2);
  await worker.stop("SIGKILL");
  await expect.poll(running).toEqual([]);
});

test("the everything server gives structured, text and binary results, and the real model calls it", async ({
  site,
}) => {
  vi.stubEnv("PAYMENTS_TOKEN", "of-the-worker-alone");
  const env = { LICENCE, NOTES: "/srv/notes/2026", DATABASE: "postgres://ada:p%40ssw0rd@db/shop" };
  const source = mcpServer({
    command: process.execPath,
    args: [referenceServer("everything")],
    env,
    trustAnnotations: true,
  });
  await site.worker({ tools: [source], model: TEST_MODELS.model, threads: 1, concurrency: 1 });
  const outputOf = async (...args: Parameters<typeof call>) => (await site.finish(call(...args))).output;

  expect(await outputOf("get-structured-content", { location: "Chicago" })).toMatchObject({ humidity: 82 });
  expect(await outputOf("get-tiny-image")).toEqual({
    text: expect.stringContaining("image"),
    attachments: [{ mediaType: "image/png", bytes: 4033 }],
  });
  const { text } = (await outputOf("get-env")) as { text: string };
  expect(JSON.parse(text)).toMatchObject({
    LICENCE: "[redacted]",
    NOTES: env.NOTES,
    DATABASE: "postgres://ada:[redacted]@db/shop",
    PATH: process.env.PATH,
  });
  expect(text).not.toContain("PAYMENTS_TOKEN");

  const run = await site.finish({ query: "What is the sum of 17 and 25?", tools: ["get-sum"] });
  expect(run.output).toEqual({ text: expect.stringContaining("is 42") });
  expect(run.usage.forcedTokens).toBeGreaterThan(0);
});
