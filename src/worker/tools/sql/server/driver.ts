// What PostgreSQL and MySQL share: a bounded pool, timeouts that reach the server, and a new try on a lost connection.
import { setTimeout as sleep } from "node:timers/promises";
import pLimit, { type LimitFunction } from "p-limit";
import { untilAborted } from "../../../../shared/abort.js";
import type { DatabaseAddress } from "../../../../shared/database-url.js";
import type { Dialect } from "../../../toolkit/sql/names.js";
import type { DatabaseAccess } from "../../../toolkit/tool.js";
import { ToolError } from "../../../toolkit/tool-error.js";
import type { Catalog } from "../catalog.js";
import type { Driver, DriverLimits, Inspect, QueryResult, Request } from "../driver.js";
import { requireOneSelect } from "../one-select.js";
import type { Account } from "./account.js";

export const CONNECT_TIMEOUT_MS = 5000;
/** The server's own timeout comes this much after ours. It is for when the worker has died. */
export const SERVER_GRACE_MS = 500;
const CANCEL_WAIT_MS = 2000;
const IDLE_MS = 30_000;
/** No cheap query tells of a write, so sampled values count as fresh for this long. */
const ROWS_FRESH_MS = 600_000;

export interface Connection {
  /** False once it is lost or closed. */
  readonly isOpen: boolean;
  /** Runs the statement in a read-only transaction, and rolls that back. It starts no step once `stop` has aborted. */
  run(request: Request, stop: AbortSignal): Promise<QueryResult>;
  /** Asks the server to end the statement that is running. */
  cancel(): Promise<void>;
  /** It may change the session, so the connection is of no use afterwards. */
  readAccount(): Promise<Account>;
  close(): void;
}

export interface Server {
  dialect: Dialect;
  connect(address: DatabaseAddress, limits: DriverLimits): Promise<Connection>;
  /** Any error of the client, for a person or a model to act on. */
  explain(error: unknown, label: string): ToolError;
  readCatalog(inspect: Inspect): Promise<Catalog>;
  /** A cheap query whose result changes with the schema. */
  schemaVersion: string;
}

export class ServerDriver implements Driver {
  readonly dialect: Dialect;
  readonly label: string;
  readonly #address: DatabaseAddress;
  readonly #slots: LimitFunction;
  readonly #idle = new Map<Connection, NodeJS.Timeout>();
  readonly #underWay = new Map<AbortController, Promise<unknown>>();
  #isClosed = false;

  constructor(
    private readonly server: Server,
    address: DatabaseAddress,
    private readonly limits: DriverLimits,
  ) {
    this.dialect = server.dialect;
    this.label = address.label;
    this.#address = address;
    this.#slots = pLimit(limits.maxProcesses);
  }

  async run(given: Request, signal?: AbortSignal): Promise<QueryResult> {
    signal?.throwIfAborted();
    if (this.#isClosed) throw this.#closedError();
    const request = { ...given, sql: requireOneSelect(given.sql, this.dialect) };
    const stop = new AbortController();
    const onAbort = () => stop.abort(signal?.reason);
    signal?.addEventListener("abort", onAbort);
    let hasBegun = false;
    const work = this.#slots(() => {
      hasBegun = true;
      return this.#runAnywhere(request, stop);
    });
    const ended = work.catch(() => {}).finally(() => this.#underWay.delete(stop));
    this.#underWay.set(stop, ended);
    try {
      return await untilAborted(stop.signal, () => work);
    } finally {
      signal?.removeEventListener("abort", onAbort);
      // So that whoever hears of a timeout finds the query gone from the server.
      if (hasBegun) await ended;
    }
  }

  readCatalog(inspect: Inspect): Promise<Catalog> {
    return this.server.readCatalog(inspect);
  }

  async describeAccess(inspect: Inspect): Promise<DatabaseAccess> {
    const tables = (await this.readCatalog(inspect)).length;
    const connection = await this.#connect();
    return {
      ...(await connection.readAccount().finally(() => connection.close())),
      label: this.label,
      tables,
    };
  }

  async stamp(of: "rows" | "schema", inspect: Inspect): Promise<string> {
    return String(
      of === "rows"
        ? Math.floor(performance.now() / ROWS_FRESH_MS)
        : await inspect(this.server.schemaVersion),
    );
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    for (const stop of this.#underWay.keys()) stop.abort(this.#closedError());
    await Promise.all(this.#underWay.values());
    for (const connection of this.#idle.keys()) this.#take(connection).close();
  }

  /** A read can always be repeated, so a connection that is lost gets one more try on a new one. */
  async #runAnywhere(request: Request, stop: AbortController): Promise<QueryResult> {
    for (let isLastTry = false; ; isLastTry = true) {
      stop.signal.throwIfAborted();
      const idle = isLastTry ? undefined : [...this.#idle.keys()].at(-1);
      const connection = idle ? this.#take(idle) : await this.#connect();
      try {
        return await this.#runOn(connection, request, stop);
      } catch (error) {
        stop.signal.throwIfAborted();
        const explained = this.#explain(error);
        if (isLastTry || connection.isOpen || !explained.retryable) throw explained;
      } finally {
        // A cancel may arrive late, and would end the next query.
        if (stop.signal.aborted || !connection.isOpen) connection.close();
        else this.#idle.set(connection, setTimeout(() => this.#take(connection).close(), IDLE_MS).unref());
      }
    }
  }

  async #runOn(connection: Connection, request: Request, stop: AbortController): Promise<QueryResult> {
    stop.signal.throwIfAborted();
    const timer = setTimeout(() => stop.abort(timedOut(request.timeoutMs)), request.timeoutMs);
    const work = connection.run(request, stop.signal);
    try {
      return await untilAborted(stop.signal, () => work);
    } finally {
      clearTimeout(timer);
      if (stop.signal.aborted) {
        const ended = Promise.allSettled([connection.cancel(), work]);
        await Promise.race([ended, sleep(CANCEL_WAIT_MS, undefined, { ref: false })]);
      }
    }
  }

  #connect(): Promise<Connection> {
    return this.server.connect(this.#address, this.limits).catch((error: unknown) => {
      throw this.#explain(error);
    });
  }

  #take(connection: Connection): Connection {
    clearTimeout(this.#idle.get(connection));
    this.#idle.delete(connection);
    return connection;
  }

  #explain(error: unknown): ToolError {
    return error instanceof ToolError ? error : this.server.explain(error, this.label);
  }

  #closedError(): ToolError {
    return new ToolError("unavailable", `The database ${this.label} has been closed.`);
  }
}

export function timedOut(timeoutMs: number): ToolError {
  return new ToolError(
    "timeout",
    `The query was stopped after ${timeoutMs} ms. Narrow it, or raise sqlEngine's timeoutMs.`,
    { retryable: false },
  );
}
