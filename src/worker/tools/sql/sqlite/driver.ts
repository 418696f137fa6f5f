import { realpath, stat } from "node:fs/promises";
import { ErrandError } from "../../../../shared/errors.js";
import { ProcessPool } from "../../../toolkit/process/process-pool.js";
import type { Driver, DriverLimits, QueryResult, Request } from "../driver.js";
import { readCatalog } from "./catalog.js";

/** A file's time moves in ticks, so a write this soon after another may leave it as it was. */
const TICK_MS = 20;

/** A SQLite file, read through child processes, which start in process.ts. */
export async function openSqlite(
  path: string,
  { maxMemoryBytes, maxProcesses }: DriverLimits,
): Promise<Driver> {
  await requireFile(path);
  // SQLite keeps its write-ahead log beside the file itself, not beside a link to it.
  const file = await realpath(path);
  const statOf = (name: string) => stat(name).catch(() => undefined);
  const pool = new ProcessPool<Request, QueryResult>({
    entry: "#sql-process",
    settings: path,
    maxMemoryBytes,
    maxProcesses,
    wording: {
      work: "query",
      afterTimeout: "Narrow it, or raise sqlEngine's timeoutMs.",
      afterMemory: "Ask for fewer or smaller values.",
    },
  });
  return {
    dialect: "SQLite",
    label: path,
    run: (request, signal) => pool.run(request, request.timeoutMs, signal),
    readCatalog,
    close: () => pool.close(),

    async stamp(of, inspect) {
      // A file that has replaced another may have the same schema version.
      if (of === "schema")
        return `${(await statOf(file))?.ino} ${await inspect("SELECT * FROM pragma_schema_version")}`;
      // `PRAGMA data_version` cannot serve: it is comparable only within one connection, and processes come and go.
      const startMs = Date.now();
      const files = await Promise.all([file, `${file}-wal`].map(statOf));
      if (files.some((each) => each && Math.abs(startMs - each.mtimeMs) < TICK_MS)) return undefined;
      return files.map((each) => `${each?.ino} ${each?.size} ${each?.mtimeMs}`).join();
    },
  };
}

async function requireFile(path: string): Promise<void> {
  const refusal = (problem: string) =>
    new ErrandError(
      "invalid_config",
      `The database ${path} ${problem}: give the path of a SQLite file, or the URL of a server.`,
    );
  const stats = await stat(path).catch(({ code }: NodeJS.ErrnoException) => {
    throw refusal(code === "ENOENT" ? "does not exist" : `cannot be read (${code})`);
  });
  if (!stats.isFile()) throw refusal(stats.isDirectory() ? "is a directory" : "is not a regular file");
}
