import { onTestFinished } from "vitest";
import type {
  Driver,
  DriverLimits,
  Inspect,
  Request,
  ResultLimits,
} from "../../../../../src/worker/tools/sql/driver.js";
import { openDriver } from "../../../../../src/worker/tools/sql/open-driver.js";
import { runSql } from "../../../../support/database-server.js";

export const LIMITS: DriverLimits = { maxProcesses: 2, maxMemoryBytes: 2 ** 27 };

type Changes = Partial<Omit<Request, "limits"> & ResultLimits>;

/** As a model's statement is sent. */
export function requestOf(sql: string, changes: Changes = {}): Request {
  const { maxRows = 1000, maxBytes = 2 ** 20, maxCellLength = 1000, ...rest } = changes;
  return {
    sql,
    bindings: [],
    timeoutMs: 60_000,
    isTrusted: false,
    limits: { maxRows, maxBytes, maxCellLength },
    ...rest,
  };
}

export class Reader {
  constructor(readonly driver: Driver) {}

  run(sql: string, changes?: Changes, signal?: AbortSignal) {
    return this.driver.run(requestOf(sql, changes), signal);
  }

  /** As they come back from a stored run. */
  async rows(sql: string, changes?: Changes): Promise<unknown[][]> {
    return JSON.parse(JSON.stringify((await this.run(sql, changes)).table.rows));
  }

  readonly inspect = ((sql, bindings = []) =>
    this.rows(sql, { bindings, isTrusted: true, maxRows: 2 ** 20, maxBytes: 2 ** 26 })) as Inspect;
}

/** It is closed when the test ends. */
export async function read(database: string, limits: Partial<DriverLimits> = {}): Promise<Reader> {
  const driver = await openDriver(database, ".", { ...LIMITS, ...limits });
  onTestFinished(() => driver.close());
  return new Reader(driver);
}

export function sleepSql(url: string, seconds: number): string {
  return `SELECT ${url.startsWith("postgres") ? "pg_sleep" : "sleep"}(${seconds})`;
}

/** The other sessions in the URL's database. */
export async function sessionsIn(
  url: string,
  which: "all" | "busy" | "sleeping" = "all",
): Promise<unknown[]> {
  const [list, conditions] = url.startsWith("postgres")
    ? [
        "pid FROM pg_stat_activity WHERE datname = current_database() AND pid <> pg_backend_pid() AND backend_type = 'client backend'",
        { all: "true", busy: "state <> 'idle'", sleeping: "wait_event = 'PgSleep'" },
      ]
    : [
        "id FROM information_schema.processlist WHERE db = database() AND id <> connection_id()",
        { all: "true", busy: "command <> 'Sleep'", sleeping: "state = 'User sleep'" },
      ];
  return (await runSql(url, `SELECT ${list} AND ${conditions[which]}`)).flat();
}

export function asUser(url: string, user: string, password: string): string {
  return url.replace(/\/\/.*@/, `//${user}${password && `:${password}`}@`);
}
