import { readdirSync } from "node:fs";
import { expect, test } from "vitest";
import { filter, openFolder } from "./fixture.js";

const { tool, folder, put, run, cells, text } = await openFolder();
put("code,kind,price\n00042,Bolt,1.50\n00043,Nut,0.25\n00044,Bolt,2\n", "parts.csv");
put('[{"code": "00042", "left": 3}]', "stock.json");
put("secret\nhidden\n", "other.csv");

const sql = (statement: string, more = {}) => ({ operation: "sql", sql: statement, ...more });

test("a SELECT reads the rows so far and other sources, with the types that every step sees", async () => {
  const statement = 'SELECT code, price * "left" AS worth FROM data JOIN stock USING (code);';
  const answer = await run("parts.csv", [
    filter("kind", "=", "Bolt"),
    sql(statement, { with: { stock: "stock.json" } }),
  ]);
  expect(answer).toMatchObject({ columns: ["code", "worth"], rows: [["00042", 4.5]] });
});

test("its order holds for later steps, and any type of result survives", async () => {
  const ordered = sql("WITH dear AS (SELECT * FROM parts ORDER BY price DESC) SELECT code FROM dear", {
    as: "parts",
  });
  expect(await cells("parts.csv", [ordered, { operation: "limit", limit: 1 }])).toEqual(["00044"]);
  const answer = await run("parts.csv", [
    sql("SELECT count(*), count(*) / 2, [1], 1 AS a, 2 AS a FROM data"),
  ]);
  expect([answer.columns[0], new Set(answer.columns).size, answer.rows]).toEqual([
    "count",
    5,
    [[3, 1.5, [1], 1, 2]],
  ]);
});

test.each([
  [`SELECT * FROM read_csv('${folder}/other.csv')`, "only its tables"],
  [`SELECT * FROM '${folder}/other.csv'`, "No table"],
  [`SELECT (WITH "${folder}/other.csv" AS (SELECT 1) SELECT 1) FROM "${folder}/other.csv"`, "No table"],
  [`COPY data TO '${folder}/copy.csv'`, "one SELECT"],
  [`SELECT 1; COPY data TO '${folder}/copy.csv'`, "one SELECT"],
  [`SELECT 1)); COPY data TO '${folder}/copy.csv'; --`, "not valid"],
  ["SELECT prize FROM data", "prize"],
])("a statement that reads or writes anything else is refused (%#)", async (statement, message) => {
  await expect(run("parts.csv", [sql(statement)])).rejects.toMatchObject({
    code: "invalid_input",
    message: expect.stringContaining(message),
  });
  expect(readdirSync(folder)).not.toContain("copy.csv");
});

test("the output may not be one of the tables", async () => {
  await expect(
    run("parts.csv", [sql("SELECT * FROM o", { with: { o: "other.csv" } })], { output: "other.csv" }),
  ).rejects.toThrow("is the source");
});

test("a model's query becomes a call on the files that it names, saved where the request says", async () => {
  const query = "Save the codes of the bolts in parts.csv as bolts.csv";
  const { form } = (await tool.offer?.({ query, tools: [], references: [] })) ?? {};
  expect(form?.setting).toContain(
    "CREATE TABLE parts (code VARCHAR, kind VARCHAR /* 'Bolt', 'Nut' */, price DECIMAL);",
  );
  const { input = {} } =
    (await form?.read("SELECT code FROM parts WHERE kind = 'bolt';", query, new AbortController().signal)) ??
    {};
  const { source, steps, ...rest } = input;
  await run(source, steps as unknown[], rest);
  expect(text("bolts.csv").trim().split(/\r?\n/)).toEqual(["code", "00042", "00044"]);
});
