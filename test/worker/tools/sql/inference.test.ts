import { afterAll, expect, test } from "vitest";
import { z } from "zod";
import { CHINOOK, publicData } from "../../../support/public-data.js";
import { STORE, Workspace } from "./fixture.js";

const workspace = new Workspace();
afterAll(() => workspace.remove());
const database = workspace.create(STORE);

const country = { type: "string", examples: ["Peru", "Chile"], description: "users.country" };
const status = { type: "string", examples: ["paid", "open"] };
const number = (description: string) => ({ type: "number", description });
const integer = (description: string) => ({ type: "integer", description });

/** Each is a query, the schema of its parameter `x`, a value for `x`, and the first column of the result. */
const cases: [sql: string, field: object, value: unknown, result: unknown[]][] = [
  ["SELECT id FROM users WHERE country = :x", country, "Chile", [2]],
  ["SELECT id FROM users WHERE @x = COUNTRY", country, "Chile", [2]],
  ["SELECT id FROM main.users u WHERE u.country <> $x", country, "Peru", [2]],
  ["SELECT id FROM users WHERE country = :x OR name = @x", country, "Chile", [2]],
  ["SELECT id FROM users WHERE country IS NOT DISTINCT FROM :x", country, "Chile", [2]],
  ["SELECT id FROM users WHERE country NOT IN ('Cuba', :x)", country, "Peru", [2]],
  ["SELECT id FROM users WHERE :x IN (country, name)", country, "Chile", [2]],
  ["SELECT id FROM users WHERE (id, country) = (2, :x)", country, "Chile", [2]],
  ["SELECT id FROM users WHERE country COLLATE NOCASE = :x", country, "chile", [2]],
  ["SELECT id FROM users WHERE country = :x COLLATE NOCASE", country, "chile", [2]],
  ["SELECT id FROM users WHERE lower(country) = lower(trim(:x))", country, " CHILE", [2]],
  ["SELECT id FROM users WHERE lower(country) = :x", { examples: ["peru", "chile"] }, "chile", [2]],
  ["SELECT id FROM users WHERE :x = 'all' OR country = :x", country, "all", [1, 2, 3]],
  ["SELECT id FROM users WHERE name != ':y' /* :z */ AND country = :x -- :w", country, "Chile", [2]],
  ["SELECT CASE country WHEN :x THEN 1 ELSE 0 END FROM users", country, "Chile", [0, 1, 0]],
  ["SELECT sum(CASE WHEN country = :x THEN 1 END) FROM users", country, "Peru", [2]],
  ["SELECT count(*) FILTER (WHERE country = :x) FROM users", country, "Peru", [2]],
  [
    "SELECT id FROM users WHERE country LIKE :x",
    { ...country, description: "pattern for users.country" },
    "C%",
    [2],
  ],
  [
    "SELECT id FROM users WHERE country LIKE '%' || :x || '%'",
    { ...country, description: "text to find in users.country" },
    "hil",
    [2],
  ],
  ["SELECT id FROM users WHERE instr(country, :x) > 0", { examples: ["Peru", "Chile"] }, "hil", [2]],
  ["SELECT id FROM users WHERE zip = :x", { type: "string" }, "00042", [2]],
  ["SELECT id FROM users WHERE active = :x", { type: "boolean" }, false, [2]],
  [
    "SELECT o.id FROM users AS u JOIN orders o ON o.user_id = u.id WHERE u.id = :x",
    integer("users.id"),
    2,
    [12],
  ],
  ["SELECT users.id FROM orders users WHERE users.id = :x", integer("orders.id"), 12, [12]],
  ["SELECT o.id FROM users u, orders o WHERE user_id = u.id AND status = :x", status, "open", [12]],
  ["SELECT o.id FROM (users u JOIN orders o ON user_id = u.id AND o.status = :x)", status, "open", [12]],
  ["SELECT id FROM large_orders WHERE state = :x", { examples: ["open", "paid"] }, "open", [12]],
  [
    "SELECT id FROM users WHERE id IN (SELECT user_id FROM orders WHERE id = :x)",
    integer("orders.id"),
    12,
    [2],
  ],
  ["SELECT id FROM users WHERE EXISTS (SELECT 1 FROM orders WHERE country = :x)", country, "Chile", [2]],
  ["SELECT id FROM (SELECT id, country land FROM users) WHERE land = :x", country, "Chile", [2]],
  ["WITH u AS (SELECT * FROM users) SELECT id FROM u WHERE u.country = :x", country, "Chile", [2]],
  ["WITH u(a, b) AS (SELECT id, country FROM users) SELECT a FROM u WHERE b = :x", country, "Chile", [2]],
  ["WITH u AS (SELECT id FROM users WHERE country = :x) SELECT id FROM u", country, "Chile", [2]],
  ["SELECT id FROM users WHERE 0 UNION SELECT id FROM orders WHERE id = :x", integer("orders.id"), 12, [12]],
  ["SELECT id FROM orders WHERE :x < total", number("lower bound for orders.total"), 60.5, [11]],
  ["SELECT id FROM orders WHERE total BETWEEN :x AND 70", number("lower bound for orders.total"), 21, [12]],
  [
    "SELECT id FROM orders WHERE total NOT BETWEEN 1 AND :x AND id",
    number("upper bound for orders.total"),
    70,
    [11],
  ],
  ["SELECT id FROM orders WHERE total * 2 > :x", { type: "number" }, 150, [11]],
  ["SELECT id FROM orders WHERE total <= :x / 100", number("used with orders.total"), 2050, [10]],
  ["SELECT total * :x AS total FROM orders WHERE id = 11", { type: "number" }, 0.5, [50]],
  [
    "SELECT user_id FROM orders GROUP BY 1 HAVING count(*) > :x",
    integer("lower bound for the count"),
    1,
    [1],
  ],
  [
    "SELECT user_id FROM orders GROUP BY 1 HAVING sum(total) > :x",
    number("lower bound for the sum of orders.total"),
    99,
    [1],
  ],
  ["SELECT user_id, count(*) AS n FROM orders GROUP BY 1 HAVING n >= :x", { type: "integer" }, 2, [1]],
  [
    "SELECT id FROM users u WHERE (SELECT max(total) FROM orders WHERE user_id = u.id) > :x",
    { type: "number" },
    70,
    [1],
  ],
  ["SELECT id FROM orders LIMIT :x", { ...integer("how many rows to return"), minimum: 0 }, 1, [10]],
  ["SELECT id FROM orders LIMIT 1 OFFSET :x", integer("how many rows to skip"), 1, [11]],
  ["SELECT id FROM orders LIMIT :x, 1", integer("how many rows to skip"), 2, [12]],
  [
    "SELECT id FROM orders WHERE strftime('%Y', placed) = :x",
    integer("the year of orders.placed"),
    2024,
    [10],
  ],
  [
    "SELECT id FROM orders WHERE strftime('%m', placed) = :x",
    integer("the month of orders.placed"),
    3,
    [10, 12],
  ],
  [
    "SELECT id FROM orders WHERE strftime('%Y-%m', placed) = :x",
    { description: "orders.placed, as YYYY-MM" },
    "2025-03",
    [12],
  ],
  [
    "SELECT id FROM orders WHERE CAST(strftime('%Y', placed) AS INTEGER) = :x",
    { type: "integer" },
    2024,
    [10],
  ],
  [
    "SELECT id FROM orders WHERE placed < :x",
    { description: "upper bound for orders.placed, as YYYY-MM-DD" },
    "2025-01-01",
    [10],
  ],
  ["SELECT id FROM orders WHERE date(placed) = date(:x)", { type: "string" }, "2024-03-05", [10]],
  [
    "SELECT id FROM orders WHERE placed > date('2025-12-01', '-' || :x || ' days')",
    { type: "integer" },
    30,
    [11],
  ],
  ["SELECT id FROM users WHERE length(country) = :x", { type: "integer" }, 5, [2]],
  ["SELECT typeof(:x)", { type: ["string", "number"] }, 7, ["integer"]],
];

const engine = await workspace.open({
  database,
  namedOnly: true,
  queries: {
    ...Object.fromEntries(cases.map(([sql]) => [sql, { description: "A case", sql }])),
    optional: {
      description: "Users, of a country if one is given",
      sql: `SELECT id FROM users WHERE (:country IS NULL OR country = :country) AND id >= :first
            AND name = coalesce(:name, name) LIMIT ifnull(:count, 2)`,
    },
    overridden: {
      description: "Users by zip code",
      sql: "SELECT id FROM users WHERE zip = :zip AND id IN (SELECT value FROM json_each(:ids))",
      parameters: { zip: z.number().default(7), ids: z.array(z.int()) },
    },
    constant: { description: "How many users there are", sql: "SELECT count(*) FROM users;" },
  },
});

test.each(cases)("%s", async (sql, field, value, result) => {
  const schema = engine.jsonSchema(sql);
  expect(schema).toMatchObject({ required: ["x"], additionalProperties: false, properties: { x: field } });
  expect((await engine.rows({ x: value }, sql)).map(([first]) => first)).toEqual(result);
});

test("a parameter is optional when the query provides for null", async () => {
  expect(engine.jsonSchema("optional")).toMatchObject({
    required: ["first"],
    properties: { country, name: { description: "users.name" }, count: { type: "integer" } },
  });
  expect(await engine.rows({ first: 1 }, "optional")).toEqual([[1], [2]]);
  expect(await engine.rows({ first: 1, country: "Peru" }, "optional")).toEqual([[1], [3]]);
});

test("a given schema replaces the inferred one, and a list is bound as JSON", async () => {
  expect(await engine.rows({ ids: [1, 2] }, "overridden")).toEqual([[1]]);
  await expect(engine.rows({ zip: "7", ids: [] }, "overridden")).rejects.toThrow("zip: expected number");
});

test("a query with no parameters takes an empty object and nothing else", async () => {
  expect(await engine.rows({}, "constant")).toEqual([[3]]);
  await expect(engine.rows({ x: 1 }, "constant")).rejects.toThrow('unknown field "x"');
});

test("known values are the 5,000 most frequent short ones among a large table's first rows", async () => {
  const large = await workspace.open({
    database: workspace.create(`
      CREATE TABLE words (word TEXT);
      INSERT INTO words SELECT printf('%.201c', 'x') FROM json_each('[${Array(100).fill(0)}]');
      WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 230000)
      INSERT INTO words SELECT iif(i > 200000, 'a late one', iif(i % 10 = 0, 'zebra', 'w' || (i % 9000))) FROM n;
      CREATE INDEX by_word ON words (word);
    `),
    namedOnly: true,
    queries: { find: { description: "Finds a word", sql: "SELECT word FROM words WHERE word = :word" } },
  });
  const { examples } = z
    .object({ examples: z.array(z.string()) })
    .parse(large.jsonSchema("find").properties?.word);
  expect(examples).toHaveLength(5000);
  expect(examples[0]).toBe("zebra");
  expect(examples.filter((value) => !value.startsWith("w"))).toEqual(["zebra"]);
});

test("parameters are inferred on the Chinook database", async ({ skip }) => {
  const music = await workspace.open({
    database: publicData(CHINOOK, skip),
    queries: {
      albums: {
        description: "Albums by an artist",
        sql: "SELECT al.Title FROM Album al JOIN Artist ar USING (ArtistId) WHERE ar.Name = :artist",
      },
      tracks: {
        description: "Long tracks of a genre",
        sql: `SELECT t.Name FROM Track t JOIN Genre g ON g.GenreId = t.GenreId
              WHERE g.Name = :genre AND t.Milliseconds > :minutes * 60000 AND UnitPrice <= :price LIMIT :count`,
      },
      sales: {
        description: "Invoices of a country in a year",
        sql: "SELECT count(*) FROM Invoice WHERE BillingCountry = :country AND strftime('%Y', InvoiceDate) >= :year",
      },
    },
  });
  expect(music.jsonSchema("albums").properties).toMatchObject({
    artist: { description: "Artist.Name", examples: expect.arrayContaining(["AC/DC", "Guns N' Roses"]) },
  });
  expect(music.jsonSchema("tracks").properties).toMatchObject({
    genre: { description: "Genre.Name", examples: expect.arrayContaining(["Jazz"]) },
    minutes: { type: "number" },
    price: { type: "number" },
    count: { type: "integer" },
  });
  expect(await music.rows({ artist: "Guns N' Roses" }, "albums")).toHaveLength(3);
  expect(await music.rows({ genre: "Jazz", minutes: 10, price: 1, count: 2 }, "tracks")).toHaveLength(2);
  expect(await music.rows({ country: "USA", year: 2000 }, "sales")).toEqual([[91]]);
  expect(await music.rows({ country: "USA", year: 2100 }, "sales")).toEqual([[0]]);
});
