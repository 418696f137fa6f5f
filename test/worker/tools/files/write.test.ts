import { readdirSync } from "node:fs";
import { expect } from "vitest";
import { fileTools } from "../../../../src/worker/tools/files/file-tools.js";
import { test } from "../../../support/site.js";
import { failure, openFiles, scratch } from "./fixture.js";

const writing = (path: string, content: string) => ({
  call: { tool: "write_file", input: { path, content } },
});

test("only replacing a file with other bytes waits for approval", async ({ site }) => {
  const { root, bytes } = scratch();
  await site.worker({ tools: [fileTools({ folder: root })] });
  const run = async (path: string, content: string) => site.finish(writing(path, content));

  expect((await run("new/a.txt", "one")).output).toEqual({ path: "new/a.txt", bytes: 3, outcome: "created" });
  expect((await run("new/a.txt", "one")).output).toMatchObject({ outcome: "unchanged" });
  expect((await run("../a.txt", "one")).error).toMatchObject({ code: "permission" });

  const held = await run("new/a.txt", "two");
  expect([held.review?.reason, bytes("new/a.txt").toString()]).toEqual(["approval", "one"]);
  await site.client.decide(held.id, { decision: "approve" });
  expect((await site.client.wait(held.id)).output).toMatchObject({ outcome: "replaced" });
  expect(bytes("new/a.txt").toString()).toBe("two");
});

test("a file that appears after the gate is kept, and the next attempt asks", async ({ site }) => {
  const { root, put, bytes } = scratch();
  const { tools } = await fileTools({ folder: root }).open({ directory: root });
  const overtaken = tools.map((tool): typeof tool => ({
    ...tool,
    execute(input, context) {
      put("a.txt", "theirs");
      return tool.execute(input, context);
    },
  }));
  await site.worker({ tools: overtaken });
  const run = await site.finish(writing("a.txt", "ours"));
  expect([run.review?.reason, bytes("a.txt").toString()]).toEqual(["approval", "theirs"]);
});

test("two calls that write the same bytes at once both succeed", async () => {
  const { call } = await openFiles();
  const results = await Promise.all([1, 2].map(() => call("write_file", { path: "a.txt", content: "A" })));
  expect(results.map(({ outcome }) => outcome).sort()).toEqual(["created", "unchanged"]);
});

test.each([
  [{ content: "ééééé" }, /10 bytes, and the limit is 8 \(maxFileBytes\)/],
  [{ content: "語", encoding: "windows-1252" }, /has no "語"/],
  [{ content: "\ud83d" }, /surrogate/],
  [{ path: "reports/" }, /is a folder/],
  [{ path: ".errand-draft-1" }, /another name/],
])("%j is refused and writes nothing", async (input, message) => {
  const { call, root } = await openFiles({}, { maxFileBytes: 8 });
  await expect(call("write_file", { path: "a.txt", content: "", ...input })).rejects.toMatchObject(
    failure("invalid_input", message),
  );
  expect(readdirSync(root)).toEqual([]);
});

test("an aborted call writes nothing", async () => {
  const { call, root } = await openFiles();
  const aborted = call("write_file", { path: "a.txt", content: "A" }, { signal: AbortSignal.abort() });
  await expect(aborted).rejects.toThrow(/aborted/);
  expect(readdirSync(root)).toEqual([]);
});
