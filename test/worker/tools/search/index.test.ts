import {
  mkdirSync,
  readdirSync,
  renameSync,
  rmSync,
  statSync,
  symlinkSync,
  utimesSync,
  writeFileSync,
} from "node:fs";
import { dirname, join } from "node:path";
import Database from "better-sqlite3";
import { expect, onTestFinished, test, vi } from "vitest";
import { Generation } from "../../../../src/worker/toolkit/cache/index-file.js";
import { documents, HANDBOOK, synonymEmbedder } from "./fixture.js";

const [MONEY, REST] = [/refund|money/i, /vacation|holiday/i];
const passagesIn = ({ texts }: { texts: string[] }) => texts.filter((text) => /\d/.test(text)).sort();

test("a search follows files that were just added, changed and deleted", async () => {
  const { open, put, at } = documents();
  utimesSync(at("vpn.md"), 1, 1);
  const { sources } = await open({ embedder: synonymEmbedder(MONEY, REST) });
  put("new/rest.md", "Take a vacation.");
  rmSync(at("staff/leave.txt"));
  // The same size and date, as some programs copy a file.
  put("vpn.md", HANDBOOK["vpn.md"].replace("E4021", "E5555"));
  utimesSync(at("vpn.md"), 1, 1);
  expect(await sources("holiday")).toEqual(["new/rest.md"]);
  expect([await sources("E4021"), await sources("E5555")]).toEqual([[], ["vpn.md"]]);
});

test("an index that 1.0.0 stored opens, and only the files that are now read differently are read again", async () => {
  const { open, at, indexFile } = documents({ "fee.html": "<p>Fee <del>8</del> 9", "note.md": "Fee 7" });
  await (await open()).close();
  const database = new Database(indexFile());
  expect(database.pragma("user_version", { simple: true })).toBe(1);
  database.exec("UPDATE passages SET text = 'as 1.0.0 read it'");
  for (const source of ["fee.html", "note.md"]) {
    const { size, mtimeMs, ctimeMs } = statSync(at(source));
    database
      .prepare("UPDATE files SET stamp = ? WHERE source = ?")
      .run(`${size} ${mtimeMs} ${ctimeMs}`, source);
  }
  database.close();

  const { search, log } = await open();
  const { passages } = await search("fee");
  expect(Object.fromEntries(passages.map(({ source, text }) => [source, text]))).toEqual({
    "fee.html": "Fee 9",
    "note.md": "as 1.0.0 read it",
  });
  expect(log).toEqual([]);
});

test("a question that was searched for its routing is not searched again, unless the index has changed", async () => {
  const { open, put } = documents();
  const embedder = synonymEmbedder(MONEY, REST);
  const { tool, sources } = await open({ embedder });
  expect(await tool?.relevance?.("holiday")).toBeGreaterThan(0);
  expect(await sources("holiday")).toEqual(["staff/leave.txt"]);
  expect(embedder.texts.filter((text) => text === "holiday")).toHaveLength(1);
  put("rest.md", "Take a holiday.");
  expect(await sources("holiday")).toEqual(["rest.md", "staff/leave.txt"]);
});

test("punctuation alone is not routed to the documents, however it is embedded", async () => {
  const { tool } = await documents().open({ embedder: synonymEmbedder(/refund|^\?+$/i, REST) });
  expect(await tool?.relevance?.("???")).toBe(0);
});

test("the index follows the folder between searches, and outlasts an embedder's fault", async () => {
  const { open, put } = documents();
  const embedder = synonymEmbedder(MONEY, REST);
  const { log } = await open({ embedder, refreshMs: 1 });
  const failing = vi.spyOn(embedder, "embed").mockRejectedValue(new Error("the embedder is away"));
  put("new.md", "Room 7 is free.");
  await expect.poll(() => failing.mock.calls.length).toBeGreaterThan(1);
  failing.mockRestore();
  await expect.poll(() => embedder.texts).toContain("Room 7 is free.");
  expect(log).toEqual([expect.stringContaining("the embedder is away")]);
});

test("a restart embeds only new text, reports that as progress, and drops unused vectors", async () => {
  const { open, put, at, indexFile } = documents();
  const first = await open({ embedder: synonymEmbedder(MONEY, REST) });
  await first.close();
  expect(first.progress.at(-1)).toEqual({ label: "Indexing passages", done: 3, total: 3 });
  renameSync(at("staff"), at("people"));
  rmSync(at("vpn.md"));
  put("refunds.md", `${HANDBOOK["refunds.md"]}\n\n# Fees\n\nThe fee is 5 euros.`);

  const embedder = synonymEmbedder(MONEY, REST);
  const { sources, progress } = await open({ embedder });
  expect(passagesIn(embedder)).toEqual(["Fees\nThe fee is 5 euros."]);
  expect(progress.at(-1)).toMatchObject({ done: 1, total: 1 });
  expect([await sources("holiday"), await sources("E4021")]).toEqual([["people/leave.txt"], []]);
  expect(inIndex(indexFile(), (index) => index.prepare("SELECT count(*) FROM vectors").pluck().get())).toBe(
    3,
  );
});

test("another embedder gets its own vectors, even under the same name and while the first is in use", async () => {
  const { open } = documents();
  const first = await open({ embedder: synonymEmbedder(MONEY, REST, /embedder/) });
  const second = await open({ embedder: synonymEmbedder(/embedder/, MONEY, REST) });
  for (const { sources } of [first, second]) expect(await sources("holiday")).toEqual(["staff/leave.txt"]);
});

test("workers that start together share the work and store each passage once", async () => {
  const files = Array.from({ length: 60 }, (_, at) => [`f${at}.md`, `Note n${at} of 60.`]);
  const { open, put, indexFile } = documents(Object.fromEntries(files));
  const embedder = synonymEmbedder(MONEY, REST);
  const workers = await Promise.all([open({ embedder }), open({ embedder }), open({ embedder })]);
  expect(passagesIn(embedder).length).toBeLessThan(120);
  put("rest.md", "Take a vacation.");
  const found = await Promise.all(workers.map(({ sources }) => sources("holiday n7")));
  expect(found).toEqual(workers.map(() => ["rest.md", "f7.md"]));
  expect(inIndex(indexFile(), (index) => index.prepare("SELECT max(id) FROM passages").pluck().get())).toBe(
    61,
  );
  expect(workers.flatMap(({ log }) => log)).toEqual([]);
});

test("while another process holds the write lock, a worker starts and searches", async () => {
  const { open, indexFile } = documents();
  await (await open({ embedder: synonymEmbedder(MONEY, REST) })).close();
  const other = new Database(indexFile()).exec("BEGIN IMMEDIATE; DELETE FROM passages");
  onTestFinished(() => void other.close());
  const { sources } = await open({ embedder: synonymEmbedder(MONEY, REST) });
  expect(await sources("money")).toEqual(["refunds.md"]);
});

const run = (sql: string) => (path: string) => inIndex(path, (index) => index.unsafeMode().exec(sql));
test.each([
  ["is no database", (path: string) => writeFileSync(path, "garbage ".repeat(1000))],
  ["has lost a table", run("DROP TABLE passages")],
  ["has a short vector", run("UPDATE vectors SET vector = x'00'")],
  ["has broken keywords", run("UPDATE keywords_data SET block = x'ffffffffffff' WHERE id > 10")],
])("an index that %s is built again", async (_, damage) => {
  const { open, indexFile } = documents();
  await (await open({ embedder: synonymEmbedder(MONEY, REST) })).close();
  damage(indexFile());
  const { sources, log } = await open({ embedder: synonymEmbedder(MONEY, REST) });
  expect([await sources("E4021"), await sources("money")]).toEqual([["vpn.md"], ["refunds.md"]]);
  expect(log).toEqual([expect.stringContaining("built again")]);
});

test("workers that all find the damage build one new index", async () => {
  const { open, indexFile } = documents();
  await (await open()).close();
  writeFileSync(indexFile(), "garbage ".repeat(1000));
  const [early, late] = [new Generation(dirname(indexFile())), new Generation(dirname(indexFile()))];
  early.retire();
  const { sources, log } = await open();
  late.retire();
  expect([await sources("E4021"), log]).toEqual([["vpn.md"], []]);
  expect(readdirSync(dirname(indexFile()))).toEqual(["index-2.db", "index-2.db-shm", "index-2.db-wal"]);
});

test("an index that is deleted under its workers comes back", async () => {
  const { open, indexes, put } = documents();
  const workers = [await open(), await open()];
  rmSync(indexes, { recursive: true });
  put("new.md", "A walrus.");
  for (const { sources } of workers) expect(await sources("walrus")).toEqual(["new.md"]);
  expect(readdirSync(indexes)).toHaveLength(1);
});

test("only its user can read the index", async () => {
  const { open, indexFile } = documents();
  await open();
  const directory = dirname(indexFile());
  const modes = [".", ...readdirSync(directory)].map((name) => statSync(join(directory, name)).mode & 0o777);
  expect(modes).toEqual([0o700, 0o600, 0o600, 0o600]);
});

test("the index is never inside the folder, even if the user's cache is", async () => {
  const { open, at, root, outside } = documents({ "a.md": "A walrus." });
  symlinkSync(root, join(outside, "alias"));
  await expect(open({ indexDirectory: "alias/index" })).rejects.toThrow(/inside that folder.*indexDirectory/);

  mkdirSync(join(outside, "tmp"));
  vi.stubEnv("XDG_CACHE_HOME", at(".cache")).stubEnv("TMPDIR", join(outside, "tmp"));
  onTestFinished(() => void vi.unstubAllEnvs());
  expect(await (await open({ indexDirectory: undefined })).sources("walrus")).toEqual(["a.md"]);
  expect([readdirSync(root), readdirSync(join(outside, "tmp")).length]).toEqual([["a.md"], 1]);
});

function inIndex<Value>(path: string, use: (index: Database.Database) => Value): Value {
  const index = new Database(path);
  try {
    return use(index);
  } finally {
    index.close();
  }
}
