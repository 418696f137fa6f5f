// Holds a history's SQLite file, so that neither a search nor a flush to disk holds up the process.
import { existsSync, statSync, writeFileSync } from "node:fs";
import { parentPort, workerData } from "node:worker_threads";
import Sqlite from "better-sqlite3";
import { messageOf } from "../errors.js";
import type { Value } from "./tables.js";

export interface Opening {
  path: string;
  mayCreate: boolean;
}
/** A statement is run once for each list of values. Without one, the thread ends. */
export type Order = { sql: string; valueLists: Value[][] } | undefined;
export type Reply = { rows: unknown[] } | { reason: string; code: string };

const { path, mayCreate }: Opening = workerData;
let held: { database: Sqlite.Database; inode: number } | undefined;

function open(): NonNullable<typeof held> {
  if (!existsSync(path)) {
    if (!mayCreate) throw new Error("there is no such file");
    writeFileSync(path, "", { flag: "wx", mode: 0o600 });
  }
  const database = new Sqlite(path, { fileMustExist: true }).defaultSafeIntegers();
  // A file that turns out to be something else's is left as it is.
  if (mayCreate && !database.prepare("SELECT 1 FROM sqlite_schema").get())
    database.pragma("journal_mode = WAL");
  database.exec("PRAGMA synchronous = FULL; PRAGMA secure_delete = ON; PRAGMA journal_size_limit = 67108864");
  return { database, inode: statSync(path).ino };
}

function run({ sql, valueLists }: NonNullable<Order>): unknown[] {
  held ??= open();
  // SQLite would go on writing to a file that has no name any more.
  if (/^(BEGIN|COMMIT)/.test(sql) && statSync(path, { throwIfNoEntry: false })?.ino !== held.inode)
    throw new Error("the file was moved or deleted");
  const statement = held.database.prepare(sql);
  if (statement.reader) return valueLists.flatMap((values) => statement.all(values));
  for (const values of valueLists) statement.run(values);
  return [];
}

parentPort?.on("message", (order: Order) => {
  if (!order) {
    held?.database.close();
    return parentPort?.close();
  }
  let reply: Reply;
  try {
    reply = { rows: run(order) };
  } catch (error) {
    reply = { reason: messageOf(error), code: String(Object(error).code) };
  }
  parentPort?.postMessage(reply);
});
