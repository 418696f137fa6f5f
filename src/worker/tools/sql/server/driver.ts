// What PostgreSQL and MySQL share: a bounded pool, timeouts that reach the server, and a new try on a lost connection.
import { constants } from "node:buffer";
import type { Socket } from "node:net";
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
import { timedOut, unreachable } from "./errors.js";

const CONNECT_TIMEOUT_MS = 5000;
/** The server's own timeout comes this much after ours. It is for when the worker has died. */
const SERVER_GRACE_MS = 500;
const CANCEL_WAIT_MS = 2000;
/** A query waits for a free connection as long as it may run, and at least this long. */
const MIN_TURN_WAIT_MS = 10_000;
const ACCOUNT_TIMEOUT_MS = 30_000;
const IDLE_MS = 30_000;
/** No cheap query tells of a write, so sampled values count as fresh for this long. */
const ROWS_FRESH_MS = 600_000;
/** Looking for changes to a schema this large and slow takes one part in `factor` of the time. */
const SCHEMA_REST = { columns: 1000, tookMs: 20, factor: 30, mostMs: 30_000 };

export interface Connection {
  /** False once it is lost or closed. */
  readonly isOpen: boolean;
  /** Whether the server has answered anything in the latest run. */
  readonly hasAnswered: boolean;
  readonly socket: Socket;
  open(): Promise<void>;
  /**
   * Runs the statement in a read-only transaction, and leaves nothing of it in the session. It starts no step once
   * `stop` has aborted.
   */
  run(request: Request, stop: AbortSignal): Promise<QueryResult>;
  /** Asks the server to end the statement that is running, unless `stop` aborts first. */
  cancel(stop: AbortSignal): Promise<void>;
  /** It may change the session, so the connection is of no use afterwards. */
  readAccount(): Promise<Account>;
  /** Waits for nothing, and fails whatever is under way. */
  close(): void;
}

export interface Server {
  dialect: Dialect;
  connection(address: DatabaseAddress, limits: DriverLimits): Connection;
  /** Whether opening failed because the server offers no TLS. */
  lacksTls(error: unknown): boolean;
  /** Any error of the client, for a person or a model to act on. */
  explain(error: unknown, label: string): ToolError;
  readCatalog(inspect: Inspect, address: DatabaseAddress): Promise<Catalog>;
  /** A query for one row that changes with the schema, and starts with the number of columns. */
  schemaVersion(address: DatabaseAddress): string;
}

export class ServerDriver implements Driver {
  readonly dialect: Dialect;
  readonly label: string;
  readonly #address: DatabaseAddress;
  readonly #slots: LimitFunction;
  readonly #idle = new Map<Connection, NodeJS.Timeout>();
  readonly #underWay = new Map<AbortController, Promise<unknown>>();
  #schema = { version: "", restsUntil: 0 };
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
    const waiting = setTimeout(
      () => stop.abort(this.#busyError()),
      Math.max(request.timeoutMs, MIN_TURN_WAIT_MS),
    );
    let hasBegun = false;
    const work = this.#slots(() => {
      clearTimeout(waiting);
      hasBegun = true;
      return this.#runAnywhere(request, stop);
    });
    this.#underWay.set(
      stop,
      work.catch(() => {}).finally(() => this.#underWay.delete(stop)),
    );
    try {
      return await untilAborted(stop.signal, () => work);
    } catch (error) {
      // So that whoever hears of a timeout finds the query gone from the server.
      if (hasBegun) await work;
      throw error;
    } finally {
      clearTimeout(waiting);
      signal?.removeEventListener("abort", onAbort);
    }
  }

  readCatalog(inspect: Inspect): Promise<Catalog> {
    return this.server.readCatalog(inspect, this.#address);
  }

  async describeAccess(inspect: Inspect): Promise<DatabaseAccess> {
    const tables = (await this.readCatalog(inspect)).length;
    const late = AbortSignal.timeout(ACCOUNT_TIMEOUT_MS);
    const connection = await this.#connect(this.#address, late);
    try {
      return { ...(await untilAborted(late, () => connection.readAccount())), label: this.label, tables };
    } catch (error) {
      throw this.#explain(error);
    } finally {
      connection.close();
    }
  }

  async stamp(of: "rows" | "schema", inspect: Inspect): Promise<string> {
    const start = performance.now();
    const period = String(Math.floor(start / ROWS_FRESH_MS));
    if (of === "rows") return period;
    if (start >= this.#schema.restsUntil) {
      const [version = [0]] = await inspect<[columns: number]>(this.server.schemaVersion(this.#address));
      const tookMs = performance.now() - start;
      const isCostly = version[0] > SCHEMA_REST.columns && tookMs > SCHEMA_REST.tookMs;
      const restMs = isCostly ? Math.min(SCHEMA_REST.factor * tookMs, SCHEMA_REST.mostMs) : 0;
      this.#schema = { version: String(version), restsUntil: start + restMs };
    }
    // The version misses some changes, such as a role that the account is given.
    return `${period} ${this.#schema.version}`;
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
      for (const each of this.#idle.keys()) if (!each.isOpen) this.#take(each).close();
      const idle = [...this.#idle.keys()].at(-1);
      // The others may be lost too. One makes way, so that the pool does not grow.
      if (idle && isLastTry) this.#take(idle).close();
      const connection =
        idle && !isLastTry ? this.#take(idle) : await this.#connect(this.#address, stop.signal);
      try {
        return await this.#runOn(connection, request, stop);
      } catch (error) {
        if (stop.signal.aborted) {
          const isSilent = !connection.hasAnswered && Object(stop.signal.reason).code === "timeout";
          throw isSilent ? unreachable(this.label, "it does not answer") : stop.signal.reason;
        }
        const explained = this.#explain(error);
        if (isLastTry || connection.isOpen || !explained.retryable) throw explained;
      } finally {
        // A cancel may arrive late, and would end the next query.
        if (stop.signal.aborted || !connection.isOpen) connection.close();
        else this.#keep(connection);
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
      if (stop.signal.aborted) await endQuery(connection, work);
    }
  }

  async #connect(address: DatabaseAddress, stop: AbortSignal): Promise<Connection> {
    let connection: Connection | undefined;
    const late = AbortSignal.timeout(CONNECT_TIMEOUT_MS);
    try {
      const fresh = this.server.connection(address, this.limits);
      connection = fresh;
      await untilAborted(stop, () => untilAborted(late, () => fresh.open()));
      return fresh;
    } catch (error) {
      connection?.close();
      stop.throwIfAborted();
      if (late.aborted) throw unreachable(this.label, `it did not answer within ${CONNECT_TIMEOUT_MS} ms`);
      if (!address.tls?.isOptional || !this.server.lacksTls(error)) throw this.#explain(error);
      return this.#connect({ ...address, tls: undefined }, stop);
    }
  }

  /** An idle connection does not keep the process alive. */
  #keep(connection: Connection): void {
    connection.socket.unref();
    this.#idle.set(connection, setTimeout(() => this.#take(connection).close(), IDLE_MS).unref());
  }

  #take(connection: Connection): Connection {
    clearTimeout(this.#idle.get(connection));
    this.#idle.delete(connection);
    connection.socket.ref();
    return connection;
  }

  #explain(error: unknown): ToolError {
    return error instanceof ToolError ? error : this.server.explain(error, this.label);
  }

  #busyError(): ToolError {
    return new ToolError(
      "unavailable",
      `All ${this.limits.maxProcesses} connections to the database ${this.label} are busy. Raise sqlEngine's maxProcesses.`,
    );
  }

  #closedError(): ToolError {
    return new ToolError("unavailable", `The database ${this.label} has been closed.`);
  }
}

/** Never fails, and gives up on a server that does not answer. */
export async function endQuery(connection: Connection, work?: Promise<unknown>): Promise<void> {
  const late = AbortSignal.timeout(CANCEL_WAIT_MS);
  await untilAborted(late, () => Promise.allSettled([connection.cancel(late), work])).catch(() => {});
}

export function serverTimeoutMs({ timeoutMs }: Request): number {
  return Math.min(Math.ceil(timeoutMs) + SERVER_GRACE_MS, 2 ** 31 - 1);
}

/** A row is held several times over: as it arrives, in one piece, and as text. */
export function maxRowBytes({ maxMemoryBytes }: DriverLimits): number {
  return Math.min(Math.floor(maxMemoryBytes / 4), Math.floor(constants.MAX_STRING_LENGTH / 2));
}
