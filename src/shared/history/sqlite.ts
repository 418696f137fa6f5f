import { createRequire } from "node:module";
import { Worker as Thread } from "node:worker_threads";
import pLimit from "p-limit";
import { messageOf } from "../errors.js";
import { historyUnavailable, type Place } from "./place.js";
import type { Opening, Order, Reply } from "./sqlite-thread.js";
import { type Database, TABLES, type Transaction, type Value } from "./tables.js";

const LASTING = /^(ENOENT|ENOTDIR|EACCES|EROFS|SQLITE_(NOTADB|CANTOPEN|READONLY|CORRUPT))/;

export function openSqlite(place: Place, mayCreate: boolean): Database {
  const workerData: Opening = { path: place.name, mayCreate };
  const thread = new Thread(createRequire(import.meta.url).resolve("#history-thread"), {
    workerData,
    execArgv: [],
  });
  let answer: (reply: Reply) => void = () => {};
  let end: Reply | undefined;
  const ended = new Promise<void>((resolve) => {
    thread
      .on("message", (reply: Reply) => answer(reply))
      .on("error", (error) => (end ??= { reason: messageOf(error), code: "" }))
      .on("exit", () => {
        end ??= { reason: "it was closed", code: "" };
        answer(end);
        resolve();
      });
  });

  async function run<Row>(sql: string, valueLists: Value[][] = [[]]): Promise<Row[]> {
    const reply =
      end ??
      (await new Promise<Reply>((resolve) => {
        answer = resolve;
        thread.postMessage({ sql, valueLists } satisfies Order);
      }));
    if ("rows" in reply) return reply.rows as Row[];
    const reason = reply.code === "ENOENT" ? "its folder does not exist" : reply.reason;
    throw historyUnavailable(place, reason, !LASTING.test(reply.code));
  }
  const sql: Transaction = {
    query: (text, ...values) => run(text, [values]),
    async insert(table, rows) {
      const marks = Object.keys(TABLES[table].columns).map(() => "?");
      await run(`INSERT INTO ${table} VALUES (${marks.join()})`, rows);
    },
  };
  const oneAtATime = pLimit(1);

  return {
    dialect: {
      types: { integer: "INTEGER", text: "TEXT", time: "TEXT" },
      keyOnly: " WITHOUT ROWID",
      itemsOf: (column) => `json_each(${column})`,
      tables: "SELECT name FROM sqlite_schema WHERE type = 'table'",
    },
    transaction: (mode, work) =>
      oneAtATime(async () => {
        await run(mode === "write" ? "BEGIN IMMEDIATE" : "BEGIN");
        try {
          const result = await work(sql);
          await run("COMMIT");
          return result;
        } catch (error) {
          await run("ROLLBACK").catch(() => {});
          throw error;
        }
      }),
    scrub: () => oneAtATime(async () => void (await run("PRAGMA wal_checkpoint(TRUNCATE)"))),
    close: () =>
      oneAtATime(() => {
        thread.postMessage(undefined satisfies Order);
        return ended;
      }),
  };
}
