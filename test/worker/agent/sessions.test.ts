import { expect, vi } from "vitest";
import { type Script, scriptedModel } from "../../../src/testing.js";
import { agent, memory, notepad, ToolError, taskList } from "../../../src/worker/index.js";
import { test } from "../../support/site.js";
import { callTo, spyTool, throwing } from "../../support/spy-tool.js";
import { following } from "./fixture.js";

const agents = [agent({ name: "chat" })];
const session = "a/b ✓";
const direct = (tool: string, input = {}, more = {}) => ({ call: { tool, input }, session, ...more });

test("runs of a session go in order through a delay, a review, a failure and a cancel, and hold up no other", async ({
  site,
}) => {
  const order: number[] = [];
  const note = spyTool("note", { execute: ({ n }) => order.push(n) });
  const broken = spyTool("broken", { execute: throwing(new ToolError("permission", "No.")) });
  await site.worker({ tools: [note, { ...note, name: "guarded", needsApproval: true }, broken] });
  const runs = await site.client.enqueueMany(
    [
      { ...callTo("guarded", 1), delayMs: 50 },
      callTo("broken"),
      callTo("note", 99),
      { ...callTo("note", 2), priority: 0 },
      callTo("note", 3),
    ].map((request) => ({ ...request, session })),
  );
  const [first = "", , third = "", , last = ""] = runs.map(({ id }) => id);
  await site.client.wait(first);
  await site.finish({ ...callTo("note", 0), session, tenant: "other" });
  expect((await site.client.get(last)).waiting?.code).toBe("session");
  await expect(site.client.deleteSession(session)).rejects.toMatchObject({ code: "session_busy" });

  await site.client.cancel(third);
  await site.client.decide(first, { decision: "approve" });
  await site.client.wait(last);
  expect(order).toEqual([0, 1, 2, 3]);
  expect(await site.client.session(session)).toMatchObject({ unfinishedRuns: 0, exchanges: { length: 3 } });
});

test("history reaches the model for its own tenant only, and is gone once deleted", async ({ site }) => {
  const model = scriptedModel(({ messages }) => ({
    answer: `Knows Ada: ${JSON.stringify(messages).includes("Ada.")}`,
  }));
  await site.worker({ tools: [], agents, model });
  const say = async (query: string, tenant?: string) =>
    (await site.finish({ agent: "chat", query, session, tenant })).answer;
  await say("I am Ada.");
  expect([await say("Who am I?"), await say("Who am I?", "other")]).toEqual([
    "Knows Ada: true",
    "Knows Ada: false",
  ]);

  const url = `${await site.api()}/v1/sessions/${encodeURIComponent(session)}`;
  expect((await (await fetch(url)).json()).exchanges[0]).toMatchObject({ query: "I am Ada." });
  expect([(await fetch(url, { method: "DELETE" })).status, (await fetch(url)).status]).toEqual([204, 404]);
  expect(await say("Who am I?")).toBe("Knows Ada: false");
});

test.for([
  { summary: () => ({ answer: "They counted." }), opening: '[{"summary": "They counted."}, {"request": "3' },
  { summary: () => Promise.reject(new Error("No summary.")), opening: '[{"request": "3' },
])("a long history is summarised, or trimmed where that fails", async ({ summary, opening }, { site }) => {
  const script = vi.fn<Script>(({ purpose }) =>
    purpose === "summary" ? summary() : { answer: "k".repeat(150) },
  );
  await site.worker({ tools: [], agents, model: scriptedModel(script), maxHistoryChars: 600 });
  for (const digit of "12345") await site.finish({ agent: "chat", query: digit.repeat(100), session });
  const [{ messages = [] } = {}] = script.mock.lastCall ?? [];
  expect(messages[0]?.content).toContain(opening);
  expect(messages[0]?.content.length).toBeLessThan(700);
});

test("a session expires after its last run, and not while one is unfinished", async ({ site }) => {
  await site.worker({
    tools: [notepad(), spyTool("guarded", { needsApproval: true })],
    sessionRetentionMs: 60_000,
  });
  await site.finish(direct("write_note", { title: "a", text: "b" }));
  const { expiresAt = "" } = await site.client.session(session);
  expect(Date.parse(expiresAt) - Date.now()).toSatisfy((leftMs: number) => leftMs > 0 && leftMs <= 60_000);
  const { id } = await site.finish(direct("guarded"));
  expect((await site.client.session(session)).expiresAt).toBeUndefined();
  await site.client.cancel(id);
  expect(await site.client.session(session)).toMatchObject({
    state: { "note:a": "b" },
    expiresAt: expect.any(String),
  });
});

test("a call that fails after changing the state has changed nothing, and the state has a cap", async ({
  site,
}) => {
  const count = spyTool("count", {
    effect: "idempotent",
    async execute({ n }, { state, attempt }) {
      const saved = await state();
      saved.set("count", (saved.get<number>("count") ?? 0) + 1);
      saved.set("filler", "x".repeat(n));
      if (attempt === 1) throw new ToolError("unavailable", "Not yet.");
      return saved.get("count");
    },
  });
  await site.worker({ tools: [count], maxStateBytes: 100 });
  expect((await site.finish(direct("count"))).output).toBe(1);
  expect((await site.finish(direct("count", { n: 100 }))).error?.message).toContain("maxStateBytes");
  expect((await site.finish(direct("count"))).output).toBe(2);
});

test("calls side by side lose none of each other's changes, also in a run with no session", async ({
  site,
}) => {
  const adds = ["a", "b", "c"].map((title) => ({ tool: "add_task", input: { title }, more: title !== "c" }));
  const model = scriptedModel(
    following(...adds, { tool: "complete_task", input: { id: 2 } }, { tool: "list_tasks" }),
  );
  await site.worker({ tools: [taskList()], model });
  for (const name of [session, undefined]) {
    const { output } = await site.finish({ query: "plan", maxSteps: 9, session: name });
    expect(output).toMatchObject({ tasks: [1, 2, 3].map((id) => ({ id, isDone: id === 2 })) });
  }
});

test("the notepad keeps, replaces and deletes notes", async ({ site }) => {
  await site.worker({ tools: [notepad()] });
  for (const [title, text] of [
    ["__proto__", "one"],
    ["b", "two"],
    ["__proto__", "three"],
  ])
    await site.finish(direct("write_note", { title, text }));
  await site.finish(direct("delete_note", { title: "b" }));
  expect((await site.finish(direct("read_notes"))).output).toEqual({
    notes: [{ title: "__proto__", text: "three" }],
  });
  expect((await site.finish(direct("delete_note", { title: "b" }))).error?.code).toBe("not_found");
});

test("memories outlast a session, stay within a tenant, and can be forgotten", async ({ site }) => {
  await site.worker({ tools: [memory()] });
  const facts = [
    "The boiler is serviced in March",
    "Invoices go to accounts",
    "The boiler room key is at reception",
  ];
  await Promise.all(
    facts.map((fact, index) => site.finish(direct("remember", { fact }, { session: `s${index}` }))),
  );
  await site.client.deleteSession("s0");
  const recall = async (more = {}) =>
    Object((await site.finish(direct("recall", { query: "When is the boiler serviced?" }, more))).output)
      .memories;
  const [best, ...others] = await recall();
  expect([best, ...others].map(({ fact }) => fact)).toEqual([facts[0], facts[2]]);
  expect(await recall({ tenant: "other" })).toEqual([]);
  await site.finish(direct("forget", { id: best.id }));
  expect(await recall({ session: "memory" })).toEqual(others);
  expect(Date.parse((await site.client.session("memory")).expiresAt ?? "")).toBeGreaterThan(
    Date.now() + 364 * 86_400_000,
  );
});

test("a tool is told when its state will not last, or when it asks for a time that is none", async ({
  site,
}) => {
  const endless = spyTool("endless", {
    execute: (_input, { state }) => state({ session: "s", retentionMs: Infinity }),
  });
  await site.worker({ tools: [notepad(), endless] });
  const { steps } = await site.finish(
    direct("write_note", { title: "a", text: "b" }, { session: undefined }),
  );
  expect(steps[0]?.result?.warnings).toEqual([expect.stringContaining("has no session")]);
  expect((await site.finish(direct("endless"))).error?.message).toContain("retentionMs");
});
