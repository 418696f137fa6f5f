// `npm run bench:tables -- [tuning]`: how often a model is shown the tables that a question needs, among 500 others.
import { readdirSync } from "node:fs";
import { join } from "node:path";
import Sqlite from "better-sqlite3";
import { quoteName } from "../src/worker/toolkit/sql/names.js";
import { sqlEngine } from "../src/worker/tools/sql/sql-engine.js";
import { DatabaseServer, runSql } from "../test/support/database-server.js";
import { CHINOOK, publicData } from "../test/support/public-data.js";
import { loadDefog, namesReadBy, readDatabase } from "./defog.js";
import { judge, median, seededRandom } from "./statistics.js";

const OTHER_TABLES = 500;
const TARGET = 0.95;
const wordsIn = (text: string) => text.split(/\s+/);
const AREAS = wordsIn(
  "crm billing hr payroll fleet support shop stock legal marketing finance clinic library travel lab",
);
const THINGS =
  wordsIn(`account address asset audit_log budget campaign category claim comment contact contract customer
  department document employee event invoice item location order partner payment price product project rating region
  report review schedule shipment supplier task ticket transaction user visit`);
const COLUMNS = [
  ...wordsIn("name title description status type city state country email phone code notes").map(
    (name) => `${name} text`,
  ),
  ...wordsIn("amount total price rating score quantity year count").map((name) => `${name} numeric`),
  ...wordsIn("created_at updated_at start_date end_date due_date").map((name) => `${name} date`),
];

/** The real tables of Spider and Chinook without their rows, and then made-up ones in words that any company has. */
function otherTables(taken: Set<string>): string[] {
  const spider = publicData("spider/database");
  const files = [
    publicData(CHINOOK),
    ...readdirSync(spider).map((name) => join(spider, name, `${name}.sqlite`)),
  ];
  const statements: string[] = [];
  const add = (name: string, columns: string[]) => {
    if (!taken.has(name)) statements.push(`CREATE TABLE ${quoteName(name)} (${columns.join(", ")})`);
    taken.add(name);
  };
  for (const file of files) {
    const database = new Sqlite(file, { readonly: true });
    const columnsOf = database
      .prepare<[string], string>("SELECT lower(name) FROM pragma_table_info(?)")
      .pluck();
    const names = database
      .prepare<[], string>("SELECT lower(name) FROM sqlite_schema WHERE type = 'table'")
      .pluck();
    for (const name of names.all())
      add(
        name,
        columnsOf.all(name).map((column) => `${quoteName(column)} text`),
      );
    database.close();
  }
  const random = seededRandom();
  const pick = <Item>(items: Item[]) => items[Math.floor(random() * items.length)] as Item;
  for (const [index, thing] of THINGS.entries()) {
    for (const area of AREAS) {
      const parent = index > 0 ? pick(THINGS.slice(0, index)) : undefined;
      const key = parent ? [`${parent}_id integer REFERENCES ${area}_${parent}`] : [];
      add(`${area}_${thing}`, [
        "id integer PRIMARY KEY",
        ...key,
        ...new Set(Array.from({ length: 7 }, () => pick(COLUMNS))),
      ]);
    }
  }
  return statements.slice(0, OTHER_TABLES);
}

const data = join(publicData("defog"), "..");
const share = process.argv[2] === "tuning" ? "tuning" : "held-out";
const cases = loadDefog(data, share, true);
const databases = [...new Set(cases.map(({ database }) => database))].map((name) => readDatabase(data, name));
const server = await DatabaseServer.start("postgres");
try {
  const database = await server.create(databases.map(({ sql }) => sql).join(";\n"));
  const own = new Set(
    (await runSql(database, "SELECT tablename FROM pg_tables WHERE schemaname = 'public'")).map(String),
  );
  await runSql(database, otherTables(new Set(own)).join(";\n"));

  const opening = performance.now();
  const glossary = databases.map((each) => each.glossary);
  const { tools, close } = await sqlEngine({ database, glossary: glossary.join("\n") }).open({
    directory: ".",
  });
  const openedMs = performance.now() - opening;
  const marks: { isShown: boolean; tables: number; length: number; ms: number }[] = [];
  for (const { query, gold } of cases) {
    const start = performance.now();
    const { instructions = "" } = (await tools[0]?.offer?.({ query, tools: [], references: [] })) ?? {};
    const ms = performance.now() - start;
    const shown = [...instructions.matchAll(/^CREATE TABLE "?(\w+)/gm)].map(([, name]) => name);
    const lacking = gold.map((sql) =>
      namesReadBy(sql).filter((name) => own.has(name) && !shown.includes(name)),
    );
    const isShown = lacking[0]?.length === 0;
    if (!isShown && share === "tuning") console.log(`${query}\n  lacks ${lacking[0]}, and has ${shown}`);
    marks.push({ isShown, tables: shown.length, length: instructions.length, ms });
  }
  await close?.();

  const count = marks.filter(({ isShown }) => isShown).length;
  const middle = (key: "tables" | "length" | "ms") => Math.round(median(marks.map((mark) => mark[key])));
  const figure = `All of the gold query's tables are shown for ${count} of ${marks.length} ${share} questions`;
  judge(figure, count >= TARGET * marks.length, "95%");
  console.log(
    `The median is ${middle("tables")} tables in ${middle("length")} characters, chosen in ${middle("ms")} ms.`,
  );
  console.log(`Opening ${own.size + OTHER_TABLES} tables took ${Math.round(openedMs)} ms.`);
} finally {
  await server.stop();
}
