import { spawn } from "node:child_process";
import { once } from "node:events";
import { rmSync } from "node:fs";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { Client } from "@modelcontextprotocol/client";
import { StdioClientTransport } from "@modelcontextprotocol/client/stdio";
import { expect } from "vitest";
import { z } from "zod";
import { scriptedModel } from "../../src/testing.js";
import { agent, tool } from "../../src/worker/index.js";
import { ROOT } from "../support/errand-process.js";
import { LEDGER_CONFIG, queryFor } from "../support/ledger.js";
import { type Site, test } from "../support/site.js";
import { callTo, spyTool, throwing, untilAborted } from "../support/spy-tool.js";

const CLI = `${ROOT}dist/cli/main.js`;
const SLOW_CONFIG = `${ROOT}test/cli/mcp.config.ts`;
const settingsOf = (site: Site) => ({
  cwd: site.directory,
  env: { ERRAND_REDIS: site.url, LEDGER_DIRECTORY: site.directory },
});

async function connect(site: Site, flags: string[], mode: "legacy" | "auto" = "legacy") {
  const client = new Client({ name: "test", version: "1" }, { versionNegotiation: { mode } });
  const args = [CLI, "mcp", ...flags];
  await client.connect(
    new StdioClientTransport({ command: process.execPath, args, stderr: "ignore", ...settingsOf(site) }),
  );
  site.shutdown.add(() => client.close());
  // With the list, the client checks each result against its tool's schema.
  const { tools } = await client.listTools();
  const send = (name: string, input: object = {}) => client.callTool({ name, arguments: { ...input } });
  const use = async (name: string, input?: object) => Object((await send(name, input)).structuredContent);
  const refusal = async (name: string, input?: object) => {
    const { isError, content } = await send(name, input);
    return isError ? Object(content[0]).text : "no error";
  };
  return { client, tools, use, refusal };
}

test("a long number that a client sends reaches the tool with every digit", async ({ site }) => {
  await site.worker({
    tools: [
      tool({
        name: "echo",
        description: "Echoes",
        inputSchema: z.looseObject({}),
        effect: "read",
        execute: (input) => input,
      }),
    ],
  });
  const server = spawn(process.execPath, [CLI, "mcp"], {
    ...settingsOf(site),
    stdio: ["pipe", "pipe", "ignore"],
  });
  site.shutdown.add(() => void server.kill());
  const hello = {
    protocolVersion: "2025-06-18",
    capabilities: {},
    clientInfo: { name: "test", version: "1" },
  };
  const call = '{"tool": "echo", "input": {"id": 9876543210987654321, "rate": 2.000000000000000003}}';
  server.stdin.write(`${JSON.stringify({ jsonrpc: "2.0", id: 1, method: "initialize", params: hello })}\n`);
  server.stdin.write(
    `{"jsonrpc": "2.0", "id": 2, "method": "tools/call", "params": {"name": "submit_run", "arguments": {"call": ${call}}}}\n`,
  );
  let output: unknown;
  for await (const line of createInterface({ input: server.stdout })) {
    output = JSON.parse(line).result.structuredContent?.output;
    if (JSON.parse(line).id === 2) break;
  }
  expect(output).toEqual({ id: "9876543210987654321", rate: "2.000000000000000003" });
});

test("a client submits, waits, lists and cancels within its tenant, and ends no review", async ({ site }) => {
  const rows = Array.from({ length: 900 }, (_, index) => [index, "x".repeat(100)]);
  const { tools, use, refusal } = await connect(site, ["--tenant", "ada"]);
  expect(tools.map(({ name, annotations }) => [name, annotations?.readOnlyHint])).toEqual([
    ["submit_run", false],
    ["get_run", true],
    ["list_runs", true],
    ["cancel_run", false],
    ["list_tools", true],
  ]);
  expect(await refusal("list_tools")).toMatch(/^no_worker: .*errand dev/);
  await site.worker({
    model: scriptedModel(({ instructions }) =>
      instructions === "lead"
        ? { tool: "cashier", input: { query: "refund" } }
        : { tool: "refund", input: { n: 1 } },
    ),
    agents: [
      agent({ name: "lead", instructions: "lead", tools: ["cashier"] }),
      agent({ name: "cashier", description: "Refunds orders", tools: ["refund"] }),
    ],
    tools: [
      spyTool("echo"),
      spyTool("table", { execute: () => ({ columns: ["n", "text"], rows, truncated: false }) }),
      spyTool("slow", { execute: untilAborted }),
      spyTool("broken", { effect: "write", execute: throwing(new Error("Out of paper.")) }),
      spyTool("refund", { effect: "write", needsApproval: true }),
    ],
  });
  expect(await use("list_tools", { name: "ref" })).toMatchObject({
    tools: [{ name: "refund", effect: "write", needsApproval: true, inputSchema: { type: "object" } }],
    agents: ["lead", "cashier"],
  });

  const keyed = { ...callTo("echo", 5), idempotencyKey: "once" };
  const first = await use("submit_run", keyed);
  expect(first).toMatchObject({
    status: "succeeded",
    output: { n: 5 },
    steps: [{ tool: "echo", success: true }],
  });
  expect((await use("submit_run", keyed)).id).toBe(first.id);
  expect((await site.client.get(first.id)).request.tenant).toBe("ada");

  const table = await use("submit_run", callTo("table"));
  expect(table).toMatchObject({ truncated: true, output: { columns: ["n", "text"] } });
  expect(table.output.rows.slice(0, 50)).toEqual(rows.slice(0, 50));
  expect(JSON.stringify(table).length).toBeLessThan(17_000);
  expect(await refusal("submit_run", callTo("broken"))).toContain("Out of paper.");

  const slow = await use("submit_run", { ...callTo("slow"), waitSeconds: 0 });
  expect(slow.note).toContain("get_run");
  expect((await use("cancel_run", { id: slow.id })).status).toBe("cancelled");

  for (const request of [callTo("refund"), { query: "refund it", agent: "lead" }]) {
    const held = await use("submit_run", request);
    expect(held).toMatchObject({
      review: { reason: "approval" },
      note: expect.stringContaining("Only a person"),
    });
    expect(await refusal("cancel_run", { id: held.id })).toMatch(/^forbidden: /);
    expect((await site.client.get(held.review.runId)).status).toBe("needs_review");
  }

  for (const field of [
    { minConfidence: 0 },
    { onLowConfidence: "warn" },
    { tenant: "bob" },
    { webhook: "http://127.0.0.1" },
    { pool: "big" },
  ])
    expect(await refusal("submit_run", { ...callTo("echo"), ...field })).toContain(Object.keys(field)[0]);
  expect(await refusal("submit_run")).toContain('exactly one of "query" and "call"');

  const { id } = await site.client.enqueue({ ...callTo("slow"), tenant: "bob" });
  for (const name of ["get_run", "cancel_run"]) expect(await refusal(name, { id })).toMatch(/^not_found: /);
  expect((await use("list_runs")).items.map((run: { id: string }) => run.id)).not.toContain(id);
  const page = await use("list_runs", { status: "succeeded", limit: 1 });
  expect(page.items).toMatchObject([{ id: table.id, tool: "table" }]);
  expect((await use("list_runs", { status: "succeeded", cursor: page.next })).items).toMatchObject([
    { id: first.id },
  ]);
});

test("it answers before its own worker is up, and that worker's runs outlast a restart and a review", async ({
  site,
}) => {
  const foreign = await site.client.enqueue(queryFor("read", { key: "foreign" }));
  const before = await connect(site, ["--config", SLOW_CONFIG]);
  const early = await before.use("submit_run", { ...queryFor("guarded", { key: "a" }), waitSeconds: 0 });
  expect(early).toMatchObject({ status: "queued", note: expect.stringContaining("still loading") });
  site.ledger.open("break");
  site.ledger.open("load");
  expect(await before.refusal("get_run", { id: early.id })).toMatch(/^invalid_config: .*It is broken/);
  await before.client.close();

  rmSync(join(site.directory, "gate-break"));
  const after = await connect(site, ["--config", SLOW_CONFIG]);
  expect((await after.use("get_run", { id: early.id })).status).toBe("needs_review");
  await site.client.decide(early.id, { decision: "approve" });
  expect((await after.use("get_run", { id: early.id })).output).toMatchObject({ key: "a" });
  expect((await after.use("list_tools", { name: "guarded" })).tools).toHaveLength(1);
  expect((await site.client.get(foreign.id)).status).toBe("queued");
});

test("it uses a living worker that has its tools, and a key outlasts that worker, in the newer protocol too", async ({
  site,
}) => {
  const worker = await site.workerProcess();
  const { use, refusal } = await connect(site, ["--config", LEDGER_CONFIG], "auto");
  const keyed = { ...queryFor("read", { key: "a" }), idempotencyKey: "once" };
  const first = await use("submit_run", keyed);
  expect(first.output.pid).toBe(worker.pid);
  expect(await site.client.workers()).toHaveLength(1);

  await worker.stop("SIGTERM");
  expect(await use("submit_run", keyed)).toEqual(first);
  expect(await refusal("submit_run", { ...keyed, context: "more" })).toMatch(/^idempotency_key_reused: /);
});

test("a run that was stored before Redis went away is reported with its id, and not as an error", async ({
  site,
}) => {
  const redis = await site.ownRedis();
  const { use } = await connect(site, []);
  const submitted = use("submit_run", callTo("echo"));
  await expect.poll(async () => (await site.client.list()).items).toHaveLength(1);
  const { items } = await site.client.list();
  await redis.kill();
  expect(await submitted).toMatchObject({
    id: items[0]?.id,
    note: expect.stringMatching(/do not submit it again.*Cannot use Redis/),
  });
});

test("stdout has only the protocol, and the end of stdin ends it and hands its run back", async ({
  site,
}) => {
  site.ledger.open("load");
  const child = spawn(process.execPath, [CLI, "mcp", "--config", SLOW_CONFIG], settingsOf(site));
  site.shutdown.add(() => child.kill("SIGKILL"));
  const heard = { stdout: "", stderr: "" };
  for (const name of ["stdout", "stderr"] as const) child[name].on("data", (chunk) => (heard[name] += chunk));
  const send = (id: number, method: string, params: object) =>
    child.stdin.write(`${JSON.stringify({ jsonrpc: "2.0", id, method, params })}\n`);
  send(1, "initialize", {
    protocolVersion: "2025-06-18",
    capabilities: {},
    clientInfo: { name: "raw", version: "1" },
  });
  child.stdin.write("not JSON\n");
  send(2, "tools/call", { name: "submit_run", arguments: queryFor("read", { key: "a" }, "never") });
  await expect.poll(() => site.ledger.lines("asked")).toHaveLength(1);

  child.stdin.end();
  expect(await once(child, "close")).toEqual([0, null]);
  expect(
    heard.stdout
      .trim()
      .split("\n")
      .map((line) => JSON.parse(line).id),
  ).toEqual([1]);
  expect(heard.stderr).toContain("A config that prints.");
  expect((await site.client.list()).items).toMatchObject([{ status: "queued" }]);
  expect(await site.client.workers()).toEqual([]);
});
