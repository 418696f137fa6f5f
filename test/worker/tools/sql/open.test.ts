import { mkdirSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { afterAll, expect, test } from "vitest";
import { z } from "zod";
import { isErrandError, messageOf } from "../../../../src/shared/errors.js";
import { MAX_TIMEOUT_MS } from "../../../../src/worker/toolkit/tool.js";
import { prepareTool } from "../../../../src/worker/toolkit/toolbox.js";
import type { SqlEngineOptions } from "../../../../src/worker/tools/sql/sql-engine.js";
import { ENDLESS, STORE, Workspace } from "./fixture.js";

const workspace = new Workspace();
afterAll(() => workspace.remove());
const database = workspace.create(STORE);
mkdirSync(join(workspace.directory, "folder"));
writeFileSync(join(workspace.directory, "notes.txt"), "These words are no database.\n".repeat(20));
writeFileSync(join(workspace.directory, "empty.db"), "");

const withQuery = (sql: string, parameters?: Record<string, z.ZodType>) => ({
  database,
  queries: { report: { description: "A report", sql, parameters } },
});

test.each<[string, SqlEngineOptions, RegExp]>([
  ["a missing file", { database: "missing.db" }, /missing\.db does not exist/],
  ["a directory", { database: "folder" }, /folder is a directory/],
  ["a file that is no database", { database: "notes.txt" }, /notes\.txt is not a SQLite database/],
  ["an empty database", { database: "empty.db" }, /empty\.db has no tables/],
  [
    "a query that does not compile",
    withQuery("SELECT nme FROM users"),
    /"report".*nme.*Columns of users: id, name/,
  ],
  ["a query that writes", withQuery("DELETE FROM users WHERE id = :id"), /"report".*read-only/],
  ["a nameless parameter", withQuery("SELECT ?"), /"report".*give it a name/],
  ["a schema for no parameter", withQuery("SELECT :id", { di: z.int() }), /"report".*"di".*\(id\)/],
  ["a limit out of range", { database, maxRows: 0 }, /maxRows/],
  ["options that leave no tool", { database, namedOnly: true }, /no queries/],
])("%s is a mistake in the config, told in one line", async (_, options, message) => {
  const error = await workspace.open(options).catch((thrown: unknown) => thrown);
  expect(isErrandError(error) && error.code).toBe("invalid_config");
  expect(messageOf(error)).toMatch(message);
  expect(messageOf(error)).not.toContain("\n");
});

test("a relative path counts from the config's folder, and the general tool can be renamed", async () => {
  const { opened } = await workspace.open({
    ...withQuery("SELECT 1"),
    database: basename(database),
    name: "store",
  });
  expect(opened.tools).toMatchObject([
    { name: "report", effect: "read" },
    { name: "store", effect: "read", description: expect.stringContaining("users, orders") },
  ]);
});

test("the longest timeoutMs that the options take is one that a worker takes", async () => {
  const engine = await workspace.open({ database, timeoutMs: MAX_TIMEOUT_MS });
  expect(await prepareTool(engine.tool())).toMatchObject({ timeoutMs: MAX_TIMEOUT_MS });
});

test("namedOnly leaves the general tool out, and opening runs no named query", async () => {
  const { opened } = await workspace.open({ ...withQuery(ENDLESS), namedOnly: true });
  expect(opened.tools.map(({ name }) => name)).toEqual(["report"]);
});

test("a broken view and the inner tables of a search index are left out", async () => {
  const engine = await workspace.open({
    database: workspace.create(`
      PRAGMA journal_mode = WAL;
      CREATE VIEW broken AS SELECT * FROM dropped;
      CREATE VIRTUAL TABLE notes USING fts5 (body);
      INSERT INTO notes VALUES ('green tea'), ('black coffee');
    `),
    queries: { search: { description: "Searches", sql: "SELECT body FROM notes WHERE notes MATCH :words" } },
  });
  expect(engine.tool().instructions?.split("\n").slice(1)).toEqual(["CREATE TABLE notes (body);"]);
  expect(await engine.rows({ words: "tea" }, "search")).toEqual([["green tea"]]);
});
