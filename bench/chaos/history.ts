import { spawn } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import Sqlite from "better-sqlite3";
import { DatabaseServer, runSql } from "../../test/support/database-server.js";
import { ROOT } from "../../test/support/errand-process.js";

export type HistoryKind = "sqlite" | "postgres";

const OUTAGE_MS = 1500;
/** SQLite has no server. The nearest thing is a process that dies with the file locked and half of a change on disk. */
const HALF_A_CHANGE = `
  const database = require("better-sqlite3")(process.argv[1], { timeout: 60000 });
  database.exec("PRAGMA cache_size = 1; BEGIN IMMEDIATE; DELETE FROM errand_terms; DELETE FROM errand_runs");
  console.log("locked");
  setInterval(() => {}, 1000);`;

/** The history's database in a chaos run. */
export class ChaosHistory {
  private constructor(
    readonly place: string,
    private readonly server?: DatabaseServer,
  ) {}

  static async start(kind: HistoryKind, directory: string): Promise<ChaosHistory> {
    if (kind === "sqlite") return new ChaosHistory(join(directory, "history.db"));
    const server = await DatabaseServer.start("postgres");
    return new ChaosHistory(await server.create(), server);
  }

  async crash(): Promise<void> {
    if (this.server) {
      await this.server.kill();
      await sleep(OUTAGE_MS);
      return this.server.restart();
    }
    const child = spawn(process.execPath, ["-e", HALF_A_CHANGE, this.place], { cwd: ROOT });
    await once(child.stdout, "data");
    await sleep(OUTAGE_MS);
    child.kill("SIGKILL");
    await once(child, "exit");
  }

  /** How many runs it holds for each order. One that is not there as succeeded, and to be found as that, does not count. */
  async runsByOrder(): Promise<Map<number, number>> {
    const sql = `SELECT r.request FROM errand_runs r JOIN errand_terms t ON t.position = r.position
      WHERE r.status = 'succeeded' AND t.term = 'status:succeeded'`;
    const file = this.server ? undefined : new Sqlite(this.place);
    const rows = file ? file.prepare<[], unknown[]>(sql).raw().all() : await runSql(this.place, sql);
    file?.close();
    const counts = new Map<number, number>();
    for (const [request] of rows) {
      const order = Number(/order\\?":(\d+)/.exec(String(request))?.[1]);
      counts.set(order, (counts.get(order) ?? 0) + 1);
    }
    return counts;
  }

  async stop(): Promise<void> {
    await this.server?.stop();
  }
}
