import fc from "fast-check";
import { afterAll, describe, expect, test } from "vitest";
import { STORE, Workspace } from "./fixture.js";

const workspace = new Workspace();
afterAll(() => workspace.remove());
const engine = await workspace.open({
  database: workspace.create(`${STORE}
    CREATE TABLE gifts (giver INTEGER REFERENCES users (id), taker INTEGER REFERENCES users (id));
    INSERT INTO gifts VALUES (1, 3);
    CREATE TABLE shelves (aisle, slot, label TEXT, PRIMARY KEY (aisle, slot));
    CREATE TABLE boxes (a, s, FOREIGN KEY (a, s) REFERENCES shelves);
    INSERT INTO shelves VALUES (1, 1, 'low'), (1, 2, 'high');
    INSERT INTO boxes VALUES (1, 2);
  `),
});

test.each([
  ["country", "=", "Peru", [1, 3]],
  ["country", "!=", "Peru", [2]],
  ["id", "<", 2, [1]],
  ["id", "<=", 2, [1, 2]],
  ["id", ">", 2, [3]],
  ["id", ">=", 1.5, [2, 3]],
  ["country", "like", "%IL%", [2]],
  ["country", "not like", "%IL%", [1, 3]],
  ["id", "in", [1, 3], [1, 3]],
  ["id", "in", [], []],
  ["id", "not in", [1, 3], [2]],
  ["id", "between", [2, 3], [2, 3]],
  ["zip", "is null", undefined, [3]],
  ["zip", "is not null", undefined, [1, 2]],
  ["zip", "=", null, [3]],
  ["zip", "=", 7, [1]],
  ["zip", "=", "00042", [2]],
  ["active", "=", false, [2]],
])("filters by %s %s %j", async (column, operator, value, ids) => {
  const rows = await engine.rows({ table: "users", columns: ["id"], where: [{ column, operator, value }] });
  expect(rows.flat()).toEqual(ids);
});

test("no value and no alias can become SQL", async () => {
  const text = fc.string({
    unit: fc.constantFrom("'", '"', ";", "--", " OR 1=1", "?", "\\", ")", "é"),
    minLength: 1,
  });
  await fc.assert(
    fc.asyncProperty(text, async (value) => {
      const answer = await engine.call("sql_engine", {
        table: "users",
        columns: [],
        where: [{ column: "name", operator: "=", value }],
        aggregations: [{ function: "count", column: "*", as: value }],
      });
      expect(answer).toMatchObject({ columns: [value], rows: [[0]] });
    }),
  );
});

test("joins, groups, orders by an aggregation and limits", async () => {
  const answer = await engine.call("sql_engine", {
    table: "users",
    columns: ["country"],
    joins: [{ table: "orders" }],
    where: [{ column: "total", operator: ">", value: 10 }],
    aggregations: [
      { function: "sum", column: "orders.total", as: "spent" },
      { function: "count_distinct", column: "status" },
    ],
    groupBy: ["country"],
    orderBy: [{ column: "spent", direction: "desc" }],
    limit: 1,
  });
  expect(answer).toMatchObject({
    columns: ["country", "spent", "count_distinct_status"],
    rows: [["Peru", 120.5, 1]],
  });
});

test("columns beside an aggregation are grouped, and groups are shown", async () => {
  const aggregations = [{ function: "count", column: "*" }];
  const expected = [
    ["Chile", 1],
    ["Peru", 2],
  ];
  expect(await engine.rows({ table: "users", columns: ["country"], aggregations })).toEqual(expected);
  expect(await engine.rows({ table: "users", columns: [], groupBy: ["country"], aggregations })).toEqual(
    expected,
  );
  expect(await engine.rows({ table: "users", columns: ["*"], aggregations })).toEqual([[3]]);
});

test("a left join keeps rows that have no match", async () => {
  const where = [{ column: "orders.id", operator: "is null" }];
  const joins = [{ table: "orders", type: "left" }];
  expect(await engine.rows({ table: "users", columns: ["name"], joins, where })).toEqual([["user03"]]);
});

test("a join follows a key of two columns", async () => {
  expect(await engine.rows({ table: "boxes", columns: ["label"], joins: [{ table: "shelves" }] })).toEqual([
    ["high"],
  ]);
});

test.each([
  { left: "taker", right: "id" },
  { left: "users.id", right: "gifts.taker" },
])("a join's sides may come in either order: %j", async (on) => {
  expect(await engine.rows({ table: "gifts", columns: ["name"], joins: [{ table: "users", on }] })).toEqual([
    ["user03"],
  ]);
});

test.each([
  [
    { table: "orders", columns: ["totl"] },
    `No column "totl" in this query's tables. Columns of orders: id, user_id, total`,
  ],
  [{ table: "order", columns: ["id"] }, 'No table "order". The tables are: users, orders'],
  [{ table: "users", columns: ["total"] }, /No column "total".*Columns of users: id, name.*needs a join/],
  [{ table: "users", columns: [], orderBy: [{ column: "age" }] }, 'No column "age"'],
  [{ table: "users", columns: [], top: 3 }, 'unknown field "top"'],
  [{ table: "users" }, "columns: expected array"],
  [{ sql: "SELECT 1", limit: 3 }, 'unknown field "limit"'],
  [{}, "expected {sql}, or {table, columns}"],
  [
    { table: "users", columns: [], where: [{ column: "id", operator: "~", value: 1 }] },
    /where\[0\]\.operator.*"between"/,
  ],
  [{ table: "users", columns: [], where: [{ column: "id", operator: "between", value: 1 }] }, "two values"],
  [{ table: "users", columns: [], where: [{ column: "id", operator: "<" }] }, "needs a value"],
  [
    { table: "users", columns: [], where: [{ column: "zip", operator: "is null", value: false }] },
    "needs no value, not false",
  ],
  [
    { table: "users", columns: [], where: [{ column: "id", operator: "=", value: [1] }] },
    '"in" takes a list',
  ],
  [{ table: "users", columns: [], aggregations: [{ function: "sum", column: "*" }] }, "sum needs a column"],
  [{ table: "users", columns: [], joins: [{ table: "gifts" }] }, /Several foreign keys.*giver.*taker/],
  [{ table: "users", columns: [], joins: [{ table: "boxes" }] }, "No foreign key links boxes to users"],
  [{ table: "users", columns: [], joins: [{ table: "users" }] }, "use sql"],
  [
    {
      table: "gifts",
      columns: ["id"],
      joins: [{ table: "users", on: { left: "giver", right: "id" } }, { table: "orders" }],
    },
    "Write users.id or orders.id",
  ],
])("%j is refused with the way out", async (input, message) => {
  await expect(engine.rows(input)).rejects.toThrow(message);
});

test("a model is offered SQL alone", async () => {
  const { properties, required } = await engine.offeredSchema();
  expect([properties, required]).toEqual([
    { sql: expect.objectContaining({ contentMediaType: "application/sql" }) },
    ["sql"],
  ]);
});

test("the instructions show tables, views, keys and the values of small columns", () => {
  const lines = engine.tool().instructions?.split("\n");
  expect(lines).toEqual(
    expect.arrayContaining([
      "CREATE TABLE orders (id INTEGER PRIMARY KEY, user_id INTEGER REFERENCES users(id), total REAL, status TEXT /* 'open', 'paid' */, placed DATETIME);",
      "CREATE VIEW large_orders (id INTEGER, state TEXT, total REAL);",
    ]),
  );
  expect(lines?.join()).not.toContain("user01");
});

describe("odd names", async () => {
  const odd = await workspace.open({
    database: workspace.create(`
      CREATE TABLE "order" ("group" TEXT, "unit price" REAL, "say ""hi""" TEXT, "a.b" INTEGER PRIMARY KEY);
      CREATE TABLE "商品.表" ("名前" TEXT, "it's" INTEGER REFERENCES "order");
      INSERT INTO "order" VALUES ('x', 2.5, 'hello', 1);
      INSERT INTO "商品.表" VALUES ('茶', 1);
    `),
    queries: {
      find: {
        description: "Finds",
        sql: `SELECT "名前" FROM [order] JOIN \`商品.表\` AS "t t" ON "it's" = "a.b"
              WHERE "t t".名前 = :名前 AND [unit price] < :price AND "say ""hi""" = :greeting`,
      },
    },
  });

  test("are quoted in the instructions as SQL needs them", () => {
    expect(odd.tool().instructions).toContain(
      'TABLE "order" ("group" TEXT, "unit price" REAL, "say ""hi""" TEXT, "a.b" INTEGER PRIMARY KEY);\n' +
        'CREATE TABLE "商品.表" ("名前" TEXT, "it\'s" INTEGER REFERENCES "order"("a.b"));',
    );
  });

  test("work in the structured form", async () => {
    const answer = await odd.call("sql_engine", {
      table: "order",
      columns: ["group", 'say "hi"', "a.b", "order.a.b", "商品.表.名前"],
      joins: [{ table: "商品.表" }],
      where: [{ column: "unit price", operator: ">", value: 2 }],
      orderBy: [{ column: "it's" }],
    });
    expect(answer).toMatchObject({
      columns: ["group", 'say "hi"', "a.b", "a.b", "名前"],
      rows: [["x", "hello", 1, 1, "茶"]],
    });
  });

  test("work in a named query", async () => {
    expect(odd.jsonSchema("find").properties).toMatchObject({
      名前: { examples: ["茶"] },
      price: { type: "number" },
      greeting: { examples: ["hello"] },
    });
    expect(await odd.rows({ 名前: "茶", price: 3, greeting: "hello" }, "find")).toEqual([["茶"]]);
  });

  test("work in the generated examples", async () => {
    const { examples = [] } = odd.tool();
    expect(await Promise.all(examples.map(({ input }) => odd.rows(input)))).toEqual([
      [[1]],
      [["茶"]],
      [["x", 2.5, "hello", 1]],
    ]);
  });
});

test("a huge schema gives bounded instructions, and all of it can be queried", async () => {
  const tables = Array.from({ length: 250 }, (_, table) => {
    const columns = Array.from({ length: 12 }, (_, column) => `column_${table}_${column} INTEGER`);
    return `CREATE TABLE table_${table} (${columns.join(", ")});`;
  });
  const huge = await workspace.open({ database: workspace.create(`BEGIN; ${tables.join("")} COMMIT;`) });
  expect(huge.tool().instructions?.length).toBeLessThan(6500);
  expect(JSON.stringify(huge.jsonSchema()).length).toBeLessThan(20_000);
  expect(await huge.rows({ table: "table_249", columns: ["column_249_0"] })).toEqual([]);
  await expect(huge.rows({ table: "table_249", columns: ["nope"] })).rejects.toThrow("column_249_11");
});
