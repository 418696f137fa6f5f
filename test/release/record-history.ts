// `npx jiti test/release/record-history.ts` records a history in a new format, in both databases. A recording is never made again.
import { execFileSync } from "node:child_process";
import { writeFileSync } from "node:fs";
import { syncBuiltinESMExports } from "node:module";
import os from "node:os";
import { join } from "node:path";
import Sqlite from "better-sqlite3";
import { createClient, type Run } from "../../src/index.js";
import { HISTORY_FORMAT } from "../../src/shared/history/tables.js";
import { createLogger } from "../../src/shared/logger.js";
import { startWorker, ToolError } from "../../src/worker/index.js";
import { DatabaseServer, findProgram } from "../support/database-server.js";
import { RedisServer } from "../support/redis-server.js";
import { storedConfig } from "./stored-config.js";

// A worker's id holds the name of its machine.
os.hostname = () => "machine";
syncBuiltinESMExports();

const [redis, postgres] = [await RedisServer.start(), await DatabaseServer.start("postgres")];
const [file, url] = [join(redis.directory, "history.db"), await postgres.create()];
const recording = (extension: string) =>
  join(import.meta.dirname, `stored/history-${HISTORY_FORMAT}.${extension}`);
const config = storedConfig(undefined, (_name, key) => {
  if (key === "locked") throw new ToolError("permission", "It is locked.");
  return key === "large" ? { text: "0123456789".repeat(200) } : undefined;
});
const workerFor = (history: string) =>
  startWorker({ ...config, redis: redis.url, embedder: false, logger: createLogger("silent"), history });

try {
  const client = createClient({ redis: redis.url, submittedBy: "shop" });
  const worker = await workerFor(file);
  await client.run({ query: "read large", tenant: "acme", metadata: { ticket: 4711 } });
  await client.run({
    query: "read Müller 東京",
    session: "ada",
    attachments: [{ name: "note.txt", text: "Pay 12" }],
  });
  const failed = await client.run({ call: { tool: "read", input: { key: "locked" } } });
  await client.mark(
    failed.id,
    { verdict: "wrong", call: { tool: "read", input: { key: "open" } } },
    { markedBy: "operator" },
  );
  const { id } = await client.run({ query: "guarded wrong" });
  await client.decide(id, { decision: "approve", input: { key: "right" } }, { decidedBy: "operator" });
  await client.wait(id);
  await worker.close();
  const runs: Run[] = (await client.list()).items;

  // The second history takes the same runs from Redis.
  await client.history.turnOff();
  const second = await workerFor(url);
  await second.close();
  await client.close();

  writeFileSync(recording("json"), `[\n${runs.map((run) => JSON.stringify(run)).join(",\n")}\n]\n`, {
    flag: "wx",
  });
  const dump = execFileSync(findProgram("pg_dump") ?? "", ["--inserts", "--no-owner", url], {
    encoding: "utf8",
  });
  writeFileSync(recording("sql"), dump.replace(/^(--|\\|SET |SELECT pg_catalog).*\n|^\n/gm, ""), {
    flag: "wx",
  });
  new Sqlite(file).prepare("VACUUM INTO ?").run(recording("sqlite"));
} finally {
  await Promise.all([redis.stop(), postgres.stop()]);
}
process.exit();
