import { afterAll, expect } from "vitest";
import { ErrandError } from "../../../../src/shared/errors.js";
import { sqlEngine } from "../../../../src/worker/index.js";
import { type CapableScript, capableModel } from "../../../support/capable-model.js";
import { type Site, test } from "../../../support/site.js";
import { STORE, Workspace } from "./fixture.js";

const workspace = new Workspace();
const database = workspace.create(`${STORE}
  CREATE TABLE lines (id INTEGER PRIMARY KEY, order_id INTEGER REFERENCES orders, item TEXT);
  INSERT INTO lines VALUES (1, 10, 'Kite'), (2, 12, 'Lamp'), (3, 10, 'Étui');
`);
afterAll(() => workspace.remove());

async function ask(site: Site, query: string, script: CapableScript) {
  const model = capableModel(script);
  await site.worker({ tools: [sqlEngine({ database })], model });
  const run = await site.finish({ query });
  return { run, rows: Object(run.output).rows?.flat(), call: run.steps[0]?.call, prompts: model.prompts };
}

/** Each text in turn, and then the last again. */
function writing(...texts: string[]): CapableScript {
  return () => ({ value: texts.length > 1 ? texts.shift() : texts[0] });
}

test("a request that names only a stored value reaches SQL, and the model is told where that is", async ({
  site,
}) => {
  const { rows, prompts } = await ask(
    site,
    "Anyone living over in chile?",
    writing("SELECT name FROM users WHERE country = 'Chile';"),
  );
  expect(rows).toEqual(["user02"]);
  expect(prompts).toMatchObject([
    { frame: { opening: "```sql\n" }, text: expect.stringContaining("users.country = 'Chile'") },
  ]);
});

test.for([
  ["a value in another case", "SELECT id FROM orders WHERE status IN ('OPEN')", [12]],
  ["a value in another case beyond ASCII", "SELECT id FROM lines WHERE item = 'étui'", [3]],
  [
    "a column under the wrong table",
    "SELECT o.name FROM users u JOIN orders o ON o.user_id = u.id WHERE u.total > 90",
    ["user01"],
  ],
  ["a table that was not joined", "SELECT name FROM users WHERE item = 'Lamp'", ["user02"]],
  [
    "a join of keys that do not belong together",
    "SELECT u.name FROM users u JOIN lines l ON l.order_id = u.id WHERE l.item = 'Lamp'",
    ["user02"],
  ],
  [
    "a figure for each group without the group",
    "SELECT count(*) FROM users GROUP BY country ORDER BY country",
    [1, "Chile", 2, "Peru"],
  ],
  [
    "a join that only repeats rows",
    "SELECT u.name FROM users u JOIN orders o ON o.user_id = u.id WHERE u.country = 'Peru'",
    ["user01", "user03"],
  ],
] as const)("%s is mended without asking again", async ([, sql, expected], { site }) => {
  const { rows, prompts } = await ask(site, "Look at the users", writing(sql));
  expect([rows, prompts.length]).toEqual([expected, 1]);
});

test("a join to a table that the request names stays", async ({ site }) => {
  const sql = "SELECT u.name FROM users u JOIN orders o ON o.user_id = u.id WHERE u.country = 'Peru'";
  expect((await ask(site, "Users in Peru, once for each of their orders", writing(sql))).call?.input).toEqual(
    { sql },
  );
});

test("a value that the model made up goes back to it with the real ones", async ({ site }) => {
  const script = writing(
    "SELECT id FROM orders WHERE status = 'unpaid'",
    "SELECT id FROM orders WHERE status = 'open'",
  );
  const { rows, prompts } = await ask(site, "Which orders are outstanding?", script);
  expect(rows).toEqual([12]);
  expect(prompts[1]?.text).toContain(
    "No row has 'unpaid' in orders.status. Its values are like 'open', 'paid'.",
  );
});

const TRUNCATING = "SELECT count(zip) / count(*) FROM users";

test("a warning goes back to the model, and is gone once the query is corrected", async ({ site }) => {
  const script = writing(TRUNCATING, "SELECT count(zip) * 1.0 / count(*) FROM users");
  const { run, rows, prompts } = await ask(site, "What share of users have a zip?", script);
  expect([rows, run.steps[0]?.result?.warnings]).toEqual([[2 / 3], []]);
  expect(prompts[1]?.text).toContain("count(zip) / count(*) divides whole numbers");
});

test.for([
  ["writes the same again", TRUNCATING],
  ["then writes a query that fails", "SELECT share FROM users"],
] as const)("a warning stays on the result, once, if the model %s", async ([, second], { site }) => {
  const { run, rows, prompts } = await ask(
    site,
    "What share of users have a zip?",
    writing(TRUNCATING, second),
  );
  expect([rows, prompts.length]).toEqual([[0], 2]);
  expect(run.steps[0]?.result?.warnings).toEqual([expect.stringContaining("divides whole numbers")]);
});

test("a value of the request that no row has gives no rows, and says so", async ({ site }) => {
  const { run, rows, prompts } = await ask(
    site,
    "Which users are in Mali?",
    writing("SELECT name FROM users WHERE country = 'Mali'"),
  );
  expect([rows, prompts.length]).toEqual([[], 1]);
  expect(run.steps[0]?.result?.warnings).toEqual([
    expect.stringContaining("No row has 'Mali' in users.country"),
  ]);
});

test("a query that fails is repaired through the journal, with advice", async ({ site }) => {
  const { run, rows, prompts } = await ask(
    site,
    "Where are the users?",
    writing("SELECT town FROM users", "SELECT DISTINCT country FROM users"),
  );
  expect([rows, run.steps[0]?.repairs?.length]).toEqual([["Peru", "Chile"], 1]);
  expect(prompts[1]?.text).toContain("users has id, name, country");
});

test.for([
  ["agrees", "SELECT count(id) FROM users", 1],
  ["differs", "SELECT count(zip) FROM users", 0.55],
] as const)(
  "where the model wavered and the other query %s, confidence follows",
  async ([, other, confidence], { site }) => {
    const branches = [{ start: other.slice(0, 15), probability: 0.45, chosen: 0.55 }];
    const { rows, call } = await ask(site, "How many users?", ({ frame }) =>
      frame?.start ? { value: other } : { value: "SELECT count(*) FROM users", branches },
    );
    expect([rows, call?.confidence]).toEqual([[3], expect.closeTo(confidence)]);
  },
);

test("another way on that never ends is given little room, and lowers confidence without failing the run", async ({
  site,
}) => {
  const branches = [{ start: "SELECT name", probability: 0.45, chosen: 0.55 }];
  const { rows, call, prompts } = await ask(site, "How many users?", ({ frame }) => {
    if (frame?.start) throw new ErrandError("output_too_long", "It had not finished.");
    return { value: "SELECT count(*) FROM users", branches };
  });
  expect([rows, call?.confidence]).toEqual([[3], expect.closeTo(0.55)]);
  expect(prompts.at(-1)?.sampling?.maxTokens).toBeLessThan(500);
});

test("a write is refused when it is tried, too", async ({ site }) => {
  const { run } = await ask(site, "Remove the users", writing("DELETE FROM users"));
  expect(run.error?.code).toBe("permission");
  expect(await (await workspace.open({ database })).rows({ sql: "SELECT count(*) FROM users" })).toEqual([
    [3],
  ]);
});

test("a model that will not begin a query has declined", async ({ site }) => {
  const { run } = await ask(site, "What is the capital of Peru?", ({ schema }) =>
    schema ? { value: { name: "none", arguments: {} } } : { opening: 0.01 },
  );
  expect(run.answer).toBe("No tool fits this request.");
});
