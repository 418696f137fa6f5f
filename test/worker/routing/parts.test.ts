import { afterAll, expect } from "vitest";
import { fileTools, planner, sqlEngine } from "../../../src/worker/index.js";
import { partsOf } from "../../../src/worker/routing/parts.js";
import type { Tool } from "../../../src/worker/toolkit/tool.js";
import { capableModel } from "../../support/capable-model.js";
import { type Site, test } from "../../support/site.js";
import { STORE, Workspace } from "../tools/sql/fixture.js";

const workspace = new Workspace();
const database = workspace.create(STORE);
afterAll(() => workspace.remove());

async function ask(site: Site, query: string, sql = "SELECT count(*) FROM users") {
  const model = capableModel(({ frame, promptContext, text }) => {
    if (frame?.opening === "```sql\n") return { value: sql };
    const path = /\w+\.txt/.exec(promptContext?.query ?? "")?.[0];
    const input = text.includes("content: string") ? { path, content: "{{step1.rows.0.0}}" } : {};
    const name = path ? "write_file" : /users|count/.test(promptContext?.query ?? "") ? "sql_engine" : "none";
    return { value: { name, arguments: input } };
  });
  await site.worker({
    tools: [sqlEngine({ database }), fileTools({ folder: site.directory }), planner()],
    model,
  });
  const run = await site.finish({ query });
  return { run, call: run.steps[0]?.call, within: run.steps[0]?.steps, prompts: model.prompts };
}

test.for([
  "Take all the users, count them and write the number to count.txt",
  "How many users are there? Save that as count.txt",
  "Write the number of users to count.txt",
  "Count the users, make a short report and save it to count.txt",
])("%j becomes a plan that passes the result on", async (query, { site }) => {
  const { run, call, within } = await ask(site, query);
  expect([run.status, call?.tool, call?.doubts]).toEqual(["succeeded", "planner", undefined]);
  expect(within?.map((step) => step.call?.input.content)).toEqual([undefined, "3"]);
});

test("a write that hangs on a condition waits for a person", async ({ site }) => {
  const { run } = await ask(site, "Count the users, and if there are over ten, write that to many.txt");
  expect([run.review?.call.tool, run.review?.message]).toEqual([
    "write_file",
    expect.stringContaining('says "if"'),
  ]);
});

test("parts that one query can do need no plan", async ({ site }) => {
  const { run, call } = await ask(site, "Take all the users, then count them");
  expect([run.status, call?.tool]).toEqual(["succeeded", "sql_engine"]);
});

test("a step is told what was done before it, and nothing of what follows", async ({ site }) => {
  const { prompts } = await ask(site, "Count the users, write that to one.txt and copy it to two.txt");
  expect(prompts.find(({ frame }) => frame?.opening === "```sql\n")?.text).not.toContain("one.txt");
  const last = prompts.at(-1)?.promptContext?.context;
  expect(last).toContain("Done already: Count the users, write that to one.txt\n");
  expect(last).toContain('The file "one.txt" is written.');
  expect(last).not.toContain("{{step2}}");
});

test("a plan whose step cannot be mended fails with that step's error, and is not left to the model", async ({
  site,
}) => {
  const { run, prompts } = await ask(
    site,
    "Count the users and write that to one.txt",
    "SELECT town FROM users",
  );
  expect(run.error?.message).toMatch(/^The step "step1" failed: .*town/);
  const isShown = (tool: string) => prompts.some(({ text }) => text.includes(`"name": "${tool}"`));
  expect([isShown("write_file"), isShown("planner")]).toEqual([true, false]);
});

const holder = {
  holds: async (query: string) =>
    /orders/.test(query) ? [{ words: "orders", what: "the table orders" }] : [],
} as Tool;

test.each([
  ["Fetch the list, sort it and then mail it to Ada. Finally, archive it", 4],
  ['Mail Ada "come in, and call me" with the name and total of each order', 1],
  ["Save this note: buy milk, then call Ada. Send flowers", 1],
  ["Find users from Peru, joined with their orders", 1],
  ["Email user01@example.com that the orders are late", 1],
  ["Send the message that orders are late to user01@example.com", 1],
  ["Mail the file orders.csv to user01@example.com", 1],
  ["Email user01@example.com to read the draft, then delete the old orders", 1],
  ["Send the invitation to user01@example.com", 1],
])("%j asks for %i things", async (query, count) => {
  expect(await partsOf(query, [holder])).toHaveLength(count);
});

test.each([
  [
    "Send an email to user01@example.com with the open orders.",
    "Send an email to user01@example.com with the result.",
  ],
  ["Create open.md listing the open orders", "Create open.md listing the result"],
  ["Post the open orders to /hooks/daily as text", "Post the result to /hooks/daily as text"],
])("%j needs its data looked up first", async (query, delivery) => {
  expect(await partsOf(query, [holder])).toEqual(["the open orders", delivery]);
});
