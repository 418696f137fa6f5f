import { afterAll, beforeAll, describe, expect } from "vitest";
import { z } from "zod";
import { type SqlEngineOptions, sqlEngine, tool } from "../../../../src/worker/index.js";
import type { TableFacts } from "../../../../src/worker/toolkit/sql/table-facts.js";
import { withInferredKeys } from "../../../../src/worker/tools/sql/general/infer-keys.js";
import { capableModel } from "../../../support/capable-model.js";
import { DatabaseServer, hasServer, SERVER_KINDS } from "../../../support/database-server.js";
import { type Site, test } from "../../../support/site.js";
import { Workspace } from "./fixture.js";

const HARBOUR = `
  CREATE TABLE skippers (id INTEGER PRIMARY KEY, name VARCHAR(40), port VARCHAR(40));
  CREATE TABLE boats (boat_id INTEGER, name VARCHAR(40), tonnage INTEGER);
  CREATE TABLE trips (skipper_id INTEGER, boat_id INTEGER, haul INTEGER);
  INSERT INTO skippers VALUES (1, 'skipper01', 'Vigo'), (2, 'skipper02', 'Bergen');
  INSERT INTO boats VALUES (7, 'Petrel', 90), (8, 'Skua', NULL);
  INSERT INTO trips VALUES (1, 7, 30), (2, 8, 12), (1, 7, 5);
`;
const FILLER = Array.from(
  { length: 500 },
  (_, index) => `CREATE TABLE ledger_${index} (id INTEGER, name VARCHAR(9), amount_${index} INTEGER)`,
);

const workspace = new Workspace();
afterAll(() => workspace.remove());

/** A worker whose model writes the texts in turn, and then the last again. */
async function serve(site: Site, options: SqlEngineOptions, ...texts: string[]) {
  const model = capableModel(({ frame }) => {
    if (frame?.opening !== "```sql\n") return { value: { name: "sql_engine", arguments: {} } };
    return { value: texts.length > 1 ? texts.shift() : texts[0] };
  });
  await site.worker({ tools: [sqlEngine(options)], model });
  return async (query: string, more = {}) => {
    const before = model.prompts.length;
    const run = await site.finish({ query, ...more });
    const prompts = model.prompts.slice(before).filter(({ frame }) => frame?.opening === "```sql\n");
    return {
      run,
      rows: Object(run.output).rows,
      call: run.steps[0]?.call,
      prompts,
      text: prompts[0]?.text ?? "",
    };
  };
}

describe.for(["sqlite", ...SERVER_KINDS] as const)("on %s", (kind) => {
  const onThis = test.skipIf(kind !== "sqlite" && !hasServer(kind));
  let server: DatabaseServer | undefined;
  let [small, large] = ["", ""];
  const create = async (sql: string) =>
    server ? server.create(sql) : workspace.create(`BEGIN; ${sql}; COMMIT`);
  beforeAll(async () => {
    if (kind !== "sqlite" && !hasServer(kind)) return;
    server = kind === "sqlite" ? undefined : await DatabaseServer.start(kind);
    small = await create(HARBOUR);
    const filler = kind === "mariadb" ? FILLER.map((sql) => `${sql} ENGINE = MEMORY`) : FILLER;
    large = await create(`${filler.join(";")}; ${HARBOUR}`);
  });
  afterAll(() => server?.stop());

  onThis(
    "the dialect, a small schema, its notes and the glossary are one prefix for every request",
    async ({ site }) => {
      const ask = await serve(
        site,
        {
          database: small,
          glossary: { "big boat": "tonnage over 50" },
          notes: {
            "trips.haul": "in crates */ of fish",
            boats: "Our own\nfleet",
            "boats.name": "The name of the boat",
          },
        },
        "SELECT name FROM boats WHERE tonnage > 50",
      );
      const [first, second] = [await ask("Which are the big boats?"), await ask("Boats from Vigo")];
      expect(first.rows).toEqual([["Petrel"]]);
      expect(second.prompts[0]?.prefix).toEqual(first.prompts[0]?.prefix);
      const prefix = JSON.stringify(first.prompts[0]?.prefix);
      expect(prefix).toContain(
        `one ${{ sqlite: "SQLite", postgres: "PostgreSQL", mariadb: "MySQL" }[kind]} query`,
      );
      for (const part of [
        "big boat: tonnage over 50",
        "/* in crates * / of fish */",
        "/* Our own fleet */",
        "REFERENCES boats(boat_id)",
      ])
        expect(prefix).toContain(part);
      expect(prefix).not.toContain("The name of the boat");
      expect(second.text).toContain("skippers.port = 'Vigo'");
    },
  );

  onThis("without sampling, no stored value reaches the model", async ({ site }) => {
    const ask = await serve(
      site,
      { database: small, sampleValues: false },
      "SELECT id FROM skippers WHERE port = 'Oslo'",
    );
    const { prompts, rows } = await ask("Skippers from VIGO or BERGEN");
    expect(rows).toEqual([]);
    expect(prompts.map(({ text }) => text).join()).not.toMatch(/Vigo|Bergen|Petrel|skipper01/);
  });

  onThis(
    "of 500 tables a request gets its own and those that join them, by name, value, term or session",
    async ({ site }) => {
      const glossary = [
        "landings = the sum of haul",
        ...FILLER.slice(0, 60).map((_, index) => `KPI${index} = a tenth of amount_${index}, rounded`),
      ];
      const ask = await serve(site, { database: large, glossary }, "SELECT count(*) FROM trips");
      const named = await ask("Which skippers sailed which boats?", { session: "harbour" });
      for (const table of ["skippers", "boats", "trips"])
        expect(named.text).toContain(`CREATE TABLE ${table} (`);
      expect(named.text.length).toBeLessThan(6000);
      expect(named.text).not.toContain("KPI7");

      const byValue = await ask("What is known of Petrel?");
      expect(byValue.text).toContain("CREATE TABLE boats (");
      expect(byValue.prompts[0]?.prefix).toEqual(named.prompts[0]?.prefix);
      expect((await ask("All landings, please")).text).toMatch(
        /CREATE TABLE trips \(.*landings = the sum of haul/s,
      );
      expect((await ask("And last May?", { session: "harbour" })).text).toContain("CREATE TABLE skippers (");
      expect((await ask("And last May?")).text).not.toContain("CREATE TABLE skippers (");
    },
  );

  onThis("the server's error goes back to the model, with where the column is", async ({ site }) => {
    const ask = await serve(
      site,
      { database: small },
      "SELECT title FROM boats",
      "SELECT name FROM boats ORDER BY name",
    );
    const { rows, prompts, call } = await ask("List the boats");
    expect(rows).toEqual([["Petrel"], ["Skua"]]);
    expect(prompts[1]?.text).toMatch(/says: .*title.*boats has boat_id, name, tonnage/);
    expect(call?.doubts).toBeUndefined();
  });

  onThis("a request for what no column holds stays doubtful once its query runs", async ({ site }) => {
    const ask = await serve(
      site,
      { database: small },
      "SELECT hull_colour FROM boats",
      "SELECT name FROM boats",
    );
    const { call } = await ask("What colour is each boat?");
    expect(call?.doubts).toEqual([
      expect.stringContaining('"hull_colour", which the database does not have'),
    ]);
    expect(call?.confidence).toBeLessThan(0.5);
  });

  onThis("a query that reads no table is doubtful", async ({ site }) => {
    const ask = await serve(site, { database: small }, "SELECT 'Oslo'");
    expect((await ask("Capital of Norway, from the boats")).call?.doubts).toEqual([
      expect.stringContaining("reads no table"),
    ]);
  });

  onThis(
    "a reviewer's query is an example for a similar request, and brings its tables",
    async ({ site }) => {
      const ask = await serve(site, { database: large }, "SELECT 1");
      const sql = "SELECT sum(haul) FROM trips";
      const { run } = await ask("How good was the season?", { onLowConfidence: "review" });
      await site.client.decide(run.id, { decision: "approve", input: { sql } });
      expect((await site.client.wait(run.id)).output).toMatchObject({ rows: [[47]] });
      const { text } = await ask("How good has this season been?");
      expect(text).toContain(sql);
      expect(text).toContain("CREATE TABLE trips (");
    },
  );

  if (kind !== "sqlite")
    onThis("the database's comments and an enum's labels are shown", async ({ site }) => {
      const database = await create(
        kind === "postgres"
          ? `CREATE TYPE mesh AS ENUM ('fine', 'wide'); CREATE TABLE nets (kind mesh, depth int);
             COMMENT ON TABLE nets IS 'Gear in use'; COMMENT ON COLUMN nets.depth IS 'In fathoms'`
          : "CREATE TABLE nets (kind ENUM('fine', 'wide'), depth int COMMENT 'In fathoms') COMMENT 'Gear in use'",
      );
      const ask = await serve(site, { database }, "SELECT depth FROM nets WHERE kind = 'Fine'");
      const { text, call } = await ask("List the nets");
      expect(text).toMatch(
        /nets \/\* Gear in use \*\/ \(kind ENUM \/\* 'fine', 'wide' \*\/, depth INT\w* \/\* In fathoms/,
      );
      expect(call?.input).toEqual({ sql: "SELECT depth FROM nets WHERE kind = 'fine'" });
    });

  if (kind !== "sqlite")
    onThis("a model that repeats its mistake is not asked a third time", async ({ site }) => {
      const { run, prompts } = await (await serve(site, { database: small }, "SELECT name FROM boats WHERE"))(
        "List the boats",
      );
      expect([run.error?.code, prompts.length]).toEqual(["invalid_input", 2]);
    });

  if (kind === "postgres")
    onThis.for([
      [
        "a share of whole numbers",
        "SELECT count(CASE WHEN haul > 10 THEN 1 END) / count(*) > 0.6 FROM trips",
        [[true]],
      ],
      ["a count of a condition", "SELECT count(haul > 10) FROM trips", [[2]]],
      [
        "a divisor of zero",
        "SELECT 25 / (haul - 5) FROM trips WHERE skipper_id = 1 ORDER BY haul",
        [[null], [1]],
      ],
      [
        "rounding a float, and IFNULL",
        "SELECT round(sqrt(IFNULL(tonnage, 2)), 1) FROM boats ORDER BY 1",
        [[1.4], [9.5]],
      ],
      ["near names", "SELECT trip.skipperid FROM trip WHERE haul = 12", [[2]]],
      [
        "a shared key with no table",
        "SELECT DISTINCT boat_id FROM boats b JOIN trips t ON t.boat_id = b.boat_id WHERE haul = 12",
        [[8]],
      ],
      [
        "a join that repeats what is summed",
        "SELECT sum(b.tonnage) FROM boats b JOIN trips t ON t.boat_id = b.boat_id",
        [[90]],
      ],
      ["midnight for a day", "SELECT count(*) FROM calls WHERE made = '2025-03-01 00:00:00'", [[1]]],
      [
        "a null that would lead a ranking",
        "SELECT name FROM boats ORDER BY tonnage DESC LIMIT 1",
        [["Petrel"]],
      ],
      [
        "a name missing from the groups",
        "SELECT b.name, sum(haul) FROM boats b JOIN trips t ON t.boat_id = b.boat_id GROUP BY b.boat_id ORDER BY 2",
        [
          ["Skua", 12],
          ["Petrel", 35],
        ],
      ],
      ["names with capitals, in another schema", "SELECT PaidOn FROM Dues.Berths", [["2025-03-01"]]],
      [
        "a table that was not joined, beside EXTRACT",
        'SELECT EXTRACT(YEAR FROM "PaidOn"), port FROM "Dues"."Berths"',
        [[2025, "Vigo"]],
      ],
    ] as const)("%s is mended without asking again", async ([, sql, expected], { site }) => {
      const database =
        await create(`${HARBOUR} CREATE SCHEMA "Dues"; CREATE TABLE calls AS SELECT timestamp '2025-03-01 09:30' AS made;
        CREATE TABLE "Dues"."Berths" ("PaidOn" date, skipper int REFERENCES skippers);
        INSERT INTO "Dues"."Berths" VALUES ('2025-03-01', 1)`);
      const { rows, prompts } = await (await serve(site, { database }, sql))("Look at the boats");
      expect([rows, prompts.length]).toEqual([expected, 1]);
    });
});

test("a request that has only a term of the glossary goes to the database among other tools", async ({
  site,
}) => {
  const others = Object.entries({ news: "Show the latest news", define: "Give the meaning of a word" }).map(
    ([name, description]) =>
      tool({ name, description, inputSchema: z.object({}), effect: "read", execute: () => name }),
  );
  const model = capableModel(({ frame }) => ({
    value: frame?.opening === "```sql\n" ? "SELECT sum(haul) FROM trips" : { name: "define", arguments: {} },
  }));
  const database = workspace.create(HARBOUR);
  await site.worker({
    tools: [...others, sqlEngine({ database, glossary: { GLW: "the sum of haul" } })],
    model,
  });
  const toolFor = async (query: string) => (await site.finish({ query })).steps[0]?.call?.tool;
  expect([await toolFor("What is our GLW?"), await toolFor("What is our XYZ?")]).toEqual([
    "sql_engine",
    "define",
  ]);
});

test("a note that fits nothing is named at the start", async () => {
  const warnings: string[] = [];
  const source = sqlEngine({ database: workspace.create(HARBOUR), notes: { "boats.tons": "x", BOATS: "y" } });
  await (await source.open({ directory: ".", warn: (message) => warnings.push(message) })).close?.();
  expect(warnings).toEqual([expect.stringMatching(/: boats\.tons\.$/)]);
});

test("a key is inferred only from a name that fits one table, with its type", () => {
  const table = (name: string, ...columns: string[]): TableFacts => ({
    name,
    columns: columns.map((each) => ({
      name: each.split(" ")[0] ?? "",
      type: each.split(" ")[1] ?? "INT",
      values: [],
      repeats: false,
    })),
  });
  const inferred = withInferredKeys([
    table("companies", "id"),
    table("suppliers", "sup_id"),
    table("stores", "sid"),
    table("states", "sid"),
    table("vans", "id"),
    table("loads", "id", "company_id", "backup_company_id", "sup_id", "sid", "van_id TEXT", "paid"),
  ]);
  const references = inferred.flatMap(({ name, columns }) =>
    columns.flatMap((column) =>
      (column.references ?? []).map((to) => `${name}.${column.name} ${to.table}.${to.column}`),
    ),
  );
  expect(references).toEqual([
    "loads.company_id companies.id",
    "loads.backup_company_id companies.id",
    "loads.sup_id suppliers.sup_id",
  ]);
});

test("a column refers to the one list that has each of its values once", () => {
  const towns = (name: string, isUnique: boolean, ...values: string[]): TableFacts => ({
    name,
    columns: [{ name: "town", type: "TEXT", values, isUnique, repeats: !isUnique }],
  });
  const tables = [
    towns("places", true, "Ayr", "Ely", "Rye"),
    towns("shops", false, "Ayr", "Rye"),
    towns("mills", false, "Ayr", "Diss"),
  ];
  expect(withInferredKeys(tables).map(({ columns }) => columns[0]?.references)).toEqual([
    undefined,
    [{ table: "places", column: "town" }],
    undefined,
  ]);
});
