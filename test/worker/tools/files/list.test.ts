import { utimesSync } from "node:fs";
import { expect, test } from "vitest";
import { failure, fieldsOf, openFiles } from "./fixture.js";

const empty = (...paths: string[]) => Object.fromEntries(paths.map((path) => [path, ""]));
const numbered = (count: number) => empty(...Array.from({ length: count }, (_, index) => `${index}.txt`));
const TREE = empty("b.csv", "a (1).txt", "in/C.CSV", "in/old/d.tsv", ".env", ".git/config");

test("a listing is a table of path, size and date", async () => {
  const { call, at } = await openFiles({ "a.txt": "abc" });
  utimesSync(at("a.txt"), 0, 86_400);
  expect(await call("list_files", {})).toEqual({
    columns: ["path", "bytes", "modifiedAt"],
    rows: [["a.txt", 3, "1970-01-02T00:00:00.000Z"]],
    truncated: false,
    warnings: [],
  });
});

test.each([
  [{}, ["a (1).txt", "b.csv", "in/C.CSV", "in/old/d.tsv"]],
  [{ path: "in/" }, ["in/C.CSV", "in/old/d.tsv"]],
  [{ pattern: "*.csv" }, ["b.csv", "in/C.CSV"]],
  [{ pattern: "./*.csv" }, ["b.csv"]],
  [{ pattern: "**/?.{csv,tsv}" }, ["b.csv", "in/C.CSV", "in/old/d.tsv"]],
  [{ pattern: "in/*" }, ["in/C.CSV"]],
  [{ pattern: "in/**" }, ["in/C.CSV", "in/old/d.tsv"]],
  [{ path: "in", pattern: "old/*" }, ["in/old/d.tsv"]],
  [{ pattern: "a (1).*" }, ["a (1).txt"]],
  [{ pattern: "../*" }, []],
])("%j lists %j", async (input, paths) => {
  const { call } = await openFiles(TREE);
  expect((await call("list_files", input)).rows.map(([path]: string[]) => path)).toEqual(paths);
});

test("a pattern of many stars ends", async () => {
  const { call } = await openFiles(empty("a".repeat(200)));
  expect((await call("list_files", { pattern: `${"*a".repeat(90)}b` })).rows).toEqual([]);
});

test("a listing is marked as cut only if a file is left out", async () => {
  const { call } = await openFiles(TREE, { maxRows: 2 });
  const cut = await call("list_files", {});
  expect([cut.rows.length, cut.truncated, cut.warnings.length]).toEqual([2, true, 1]);
  expect((await call("list_files", { pattern: "*.csv" })).truncated).toBe(false);
  expect((await call("list_files", {}, { isPassedOn: true })).rows).toHaveLength(4);
});

test.each([
  [{ path: "old" }, failure("not_found", /nearest folders: in\/old, in\./)],
  [{ path: "b.csv" }, failure("invalid_input", /is a file/)],
  [{ pattern: "{*.csv,*.tsv}" }, failure("invalid_input", /\*\.\{csv,tsv\}/)],
])("%j fails with the way out", async (input, expected) => {
  const { call } = await openFiles(TREE);
  await expect(call("list_files", input)).rejects.toMatchObject(expected);
});

test("the model is offered the names that exist now, as one object until they change", async () => {
  const { offer, put } = await openFiles(empty("a.txt", "in/old/b.txt", ".errand-draft-1"));
  const first = await offer("read_file");
  expect(fieldsOf(first)?.path).toMatchObject({ enum: ["a.txt", "in/old/b.txt"] });
  expect(fieldsOf(await offer("write_file"))?.path).toMatchObject({ examples: ["a.txt", "in/old/b.txt"] });
  expect(fieldsOf(await offer("list_files"))?.path).toMatchObject({ examples: ["in/old", "in"] });
  put("a.txt", "other content");
  expect(await offer("read_file")).toBe(first);
  put("c.txt", "");
  expect(fieldsOf(await offer("read_file"))?.path).toMatchObject({
    enum: ["a.txt", "c.txt", "in/old/b.txt"],
  });
});

test.each([
  ["there are many", numbered(101), []],
  ["some are hidden", empty("0.txt", ".notes"), []],
  ["an earlier step may name one", numbered(1), ["{{report}}"]],
])("files are no closed set when %s", async (_, files, references) => {
  const { offer } = await openFiles(files);
  expect(fieldsOf(await offer("read_file", references))?.path).toEqual({
    type: "string",
    examples: expect.arrayContaining(["0.txt"]),
  });
});
