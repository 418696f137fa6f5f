import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import { type Config, fileTools } from "../../../../src/worker/index.js";
import { test } from "../../../support/site.js";
import { call, FAULTY, faulty, noted, tell } from "./fixture.js";

const metaOf = (lines: string[]) => lines.map((line) => JSON.parse(line));

test("a keyed tool gets the same key when its server dies, and when its worker does", async ({ site }) => {
  const config = `
    import { scriptedModel } from "errand-queue/testing";
    import { mcpServer } from "errand-queue/worker";
    export default {
      model: scriptedModel(() => ({ tool: "none" })), embedder: false, lockMs: 1000, backoffMs: 10,
      tools: [mcpServer({ command: process.execPath, args: [${JSON.stringify(FAULTY)}] })],
      toolOverrides: { pay: { effect: "idempotent" } },
    };`;
  writeFileSync(join(site.directory, "errand.config.mjs"), config);
  const first = site.spawn(["worker", "--metrics-port", "0"]);
  await first.logged("worker ready");
  tell(site, "die-once");
  const { id } = await site.client.enqueue(call("pay", { does: "hang" }));
  await expect.poll(() => noted(site, "meta")).toHaveLength(2);
  await first.stop("SIGKILL");

  await site.worker({
    tools: [faulty(site)],
    toolOverrides: { pay: { effect: "idempotent" } },
    lockMs: 1000,
  });
  await expect.poll(() => noted(site, "meta")).toHaveLength(3);
  const other = await site.finish(call("pay"));
  const [meta, ...later] = metaOf(noted(site, "meta"));
  expect(meta).toEqual({
    "errand/idempotencyKey": expect.stringContaining(id),
    "errand/runId": id,
    "errand/isApproved": false,
  });
  expect(later).toMatchObject([meta, meta, { "errand/idempotencyKey": expect.stringContaining(other.id) }]);
});

test("each tool of a server has its own approval, and a corrected call its own key", async ({ site }) => {
  await site.worker({
    tools: [faulty(site, { prefix: "crm_", trustAnnotations: true, writesNeedApproval: true })],
    toolOverrides: {
      crm_pay: { needsApproval: ({ id, does }) => (does ? JSON.parse(does) : id > 100) },
      crm_set: { needsApproval: false },
      crm_look: { effect: "write" },
    },
  });
  const calls = [
    call("crm_pay", { id: 100 }),
    call("crm_set"),
    call("crm_look"),
    call("crm_pay", { does: "throw" }),
    call("crm_pay", { id: 101 }),
  ];
  const runs = [];
  for (const each of calls) runs.push(await site.finish(each));
  expect(runs.map(({ status }) => status)).toEqual([
    "succeeded",
    "succeeded",
    "needs_review",
    "failed",
    "needs_review",
  ]);
  expect(noted(site, "call")).toEqual(["pay", "set"]);

  const id = runs.at(-1)?.id ?? "";
  tell(site, "die-once");
  await site.client.decide(id, { decision: "approve" });
  const { review } = await site.client.wait(id);
  await site.client.decide(id, { decision: "approve", input: { id: 102 } });
  expect((await site.client.wait(id)).output).toEqual({ text: "done 102" });
  const key = review?.start?.idempotencyKey ?? expect.unreachable();
  expect(metaOf(noted(site, "meta")).slice(2)).toMatchObject([
    { "errand/idempotencyKey": key, "errand/isApproved": true },
    { "errand/idempotencyKey": expect.not.stringContaining(key), "errand/isApproved": true },
  ]);
});

test("an override holds more of write_file's calls, and never fewer", async ({ site }) => {
  await site.worker({
    tools: [fileTools({ folder: site.directory })],
    toolOverrides: { write_file: { needsApproval: ({ path }) => path.endsWith(".sh") } },
  });
  const statusOf = async (path: string, content: string) =>
    (await site.finish(call("write_file", { path, content }))).status;
  expect([
    await statusOf("a.txt", "new"),
    await statusOf("a.txt", "replaced"),
    await statusOf("a.sh", "new"),
  ]).toEqual(["succeeded", "needs_review", "needs_review"]);
});

test.for<[object, RegExp]>([
  [{ pay: { needsApproval: true } }, /names "pay", which is no tool. The tools: crm_look, crm_set, crm_pay/],
  [{ crm_pay: { needApproval: true } }, /unknown field "needApproval"/],
  [{ crm_pay: { needsApproval: "always" } }, /needsApproval: must be a boolean or a function/],
  [{ write_file: { needsApproval: false } }, /"write_file".*cannot turn that off/],
  [{ write_file: { effect: "read" } }, /"write_file".*only an MCP server's tool/],
])("the overrides %j stop the worker", async ([overrides, message], { site }) => {
  const tools = [faulty(site, { prefix: "crm_" }), fileTools({ folder: site.directory })];
  await expect(site.worker({ tools, toolOverrides: overrides as Config["toolOverrides"] })).rejects.toThrow(
    message,
  );
});
