import { type ChildProcess, execFileSync, fork } from "node:child_process";
import { once } from "node:events";
import { renameSync, rmSync } from "node:fs";
import Sqlite from "better-sqlite3";
import { afterAll, expect, onTestFinished, test } from "vitest";
import { ENDLESS, STORE, Workspace } from "./fixture.js";

const workspace = new Workspace();
afterAll(() => workspace.remove());

/** The living SQL processes of a database, each of which has the path among its arguments. */
function processesOf(database: string): { pid: number; command: string }[] {
  return execFileSync("ps", ["-A", "-ww", "-o", "pid=,args="], { encoding: "utf8" })
    .split("\n")
    .filter((line) => line.includes("process.js") && line.includes(database))
    .map((command) => ({ pid: Number.parseInt(command, 10), command }));
}

/** A query holds a shared lock for as long as it reads. */
function isBeingRead(database: string): boolean {
  const writer = new Sqlite(database, { timeout: 0 });
  try {
    writer.exec("BEGIN EXCLUSIVE");
    return false;
  } catch (error) {
    if (Object(error).code !== "SQLITE_BUSY") throw error;
    return true;
  } finally {
    writer.close();
  }
}

async function startParent(database: string, sql: string): Promise<ChildProcess & { pid: number }> {
  const options = { detached: true, execArgv: ["--max-old-space-size=300"] };
  const parent = fork(new URL("parent.js", import.meta.url), [database, sql], options);
  onTestFinished(() => void parent.kill("SIGKILL"));
  await once(parent, "message");
  if (parent.pid === undefined) throw new Error("The parent did not start");
  return Object.assign(parent, { pid: parent.pid });
}

test("an endless query is killed at its timeout, is not retried, and the next query works", async () => {
  const database = workspace.create(STORE);
  const engine = await workspace.open({ database, timeoutMs: 500 });
  expect(engine.tool().timeoutMs).toBeGreaterThan(500);
  await expect(engine.sql(ENDLESS)).rejects.toMatchObject({ code: "timeout", retryable: false });
  await expect.poll(() => processesOf(database)).toEqual([]);
  expect(await engine.rows({ sql: "SELECT 1" })).toEqual([[1]]);
});

test("a slow query holds up no other, and an abort kills it", async () => {
  const database = workspace.create(STORE);
  const engine = await workspace.open({ database });
  const controller = new AbortController();
  const slow = engine.sql(ENDLESS, controller.signal);
  expect(await engine.rows({ sql: "SELECT 1" })).toEqual([[1]]);
  expect(processesOf(database)).toHaveLength(2);

  controller.abort(new Error("cancelled"));
  await expect(slow).rejects.toThrow("cancelled");
  await expect.poll(() => processesOf(database)).toHaveLength(1);
  await expect(engine.sql("SELECT 1", controller.signal)).rejects.toThrow("cancelled");
});

test("queries past maxProcesses wait their turn, and can be aborted while they wait", async () => {
  const database = workspace.create(STORE);
  const engine = await workspace.open({ database, maxProcesses: 1 });
  const [running, waiting] = [new AbortController(), new AbortController()];
  const slow = engine.sql(ENDLESS, running.signal);
  const abandoned = engine.sql(ENDLESS, waiting.signal);
  const numbers = Array.from({ length: 20 }, (_, index) => index);
  const rest = Promise.all(numbers.map((index) => engine.rows({ sql: `SELECT ${index}` })));

  waiting.abort(new Error("gave up"));
  await expect(abandoned).rejects.toThrow("gave up");
  expect(processesOf(database)).toHaveLength(1);
  running.abort(new Error("cancelled"));
  await expect(slow).rejects.toThrow("cancelled");
  expect((await rest).flat(2)).toEqual(numbers);
});

test("all but one process end once they are idle", async () => {
  const database = workspace.create(STORE);
  const engine = await workspace.open({ database });
  await Promise.all([1, 2, 3].map(() => engine.sql("SELECT 1")));
  expect(processesOf(database)).toHaveLength(3);
  await expect.poll(() => processesOf(database), { interval: 250 }).toHaveLength(1);
});

test("closing ends running and waiting queries, and leaves no process", async () => {
  const database = workspace.create(STORE);
  const engine = await workspace.open({ database, maxProcesses: 1 });
  const outcomes = Promise.allSettled([engine.sql(ENDLESS), engine.sql(ENDLESS)]);
  await engine.opened.close();
  expect(await outcomes).toMatchObject([
    { reason: { code: "unavailable" } },
    { reason: { code: "unavailable" } },
  ]);
  expect(processesOf(database)).toEqual([]);
});

test("a query that hogs memory is killed, and the next query works", async () => {
  const engine = await workspace.open({ database: workspace.create(STORE), maxMemoryBytes: 200 * 2 ** 20 });
  await expect(
    engine.sql(ENDLESS.replace("count(*)", "group_concat(printf('%.1000c', 'x'))")),
  ).rejects.toMatchObject({
    code: "invalid_input",
    message: expect.stringContaining("200 MiB"),
  });
  await expect(engine.sql("SELECT zeroblob(2000000000)")).rejects.toThrow("too big");
  expect(await engine.rows({ sql: "SELECT 1" })).toEqual([[1]]);
});

test("a process that is killed from outside fails its query as retryable", async () => {
  const database = workspace.create(STORE);
  const engine = await workspace.open({ database });
  const slow = engine.sql(ENDLESS);
  for (const { pid } of processesOf(database)) process.kill(pid, "SIGKILL");
  await expect(slow).rejects.toMatchObject({ code: "unavailable", retryable: true });
  expect(await engine.rows({ sql: "SELECT 1" })).toEqual([[1]]);
});

test("a locked database is unavailable until the lock is gone", async () => {
  const database = workspace.create(STORE);
  const engine = await workspace.open({ database, timeoutMs: 1500 });
  const writer = new Sqlite(database).exec("BEGIN EXCLUSIVE; DELETE FROM orders");
  await expect(engine.sql("SELECT count(*) FROM orders")).rejects.toMatchObject({
    code: "unavailable",
    retryable: true,
  });
  writer.exec("COMMIT").close();
  expect(await engine.rows({ sql: "SELECT count(*) FROM orders" })).toEqual([[0]]);
});

test("a database that is replaced is read afresh, and one that is removed is unavailable", async () => {
  const database = workspace.create(STORE);
  const engine = await workspace.open({ database });
  renameSync(workspace.create(`${STORE} DELETE FROM orders;`), database);
  expect(await engine.rows({ sql: "SELECT count(*) FROM orders" })).toEqual([[0]]);
  rmSync(database);
  await expect(engine.sql("SELECT 1")).rejects.toMatchObject({ code: "unavailable" });
});

test("a process in the midst of an endless query does not outlive a killed parent", async () => {
  const database = workspace.create(STORE);
  const parent = await startParent(database, `${ENDLESS} CROSS JOIN users`);
  await expect.poll(() => isBeingRead(database)).toBe(true);
  expect(processesOf(database)).toHaveLength(1);
  parent.kill("SIGKILL");
  await expect.poll(() => processesOf(database)).toEqual([]);
});

test("Ctrl-C lets a query finish, in a process that alone loads SQLite and has no flags of its parent", async () => {
  const database = workspace.create(STORE);
  const parent = await startParent(database, ENDLESS.replace("FROM n)", "FROM n WHERE i < 2000000)"));
  const answer = once(parent, "message");
  process.kill(-parent.pid, "SIGINT");
  expect(processesOf(database)).toMatchObject([
    { command: expect.not.stringContaining("--max-old-space-size") },
  ]);
  expect((await answer)[0]).toEqual({ rows: [[2_000_000]], loadedSqlite: false });
  parent.disconnect();
  expect(await once(parent, "exit")).toEqual([0, null]);
});
