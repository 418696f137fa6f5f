import type { Socket } from "node:net";
import mysql from "mysql2";
import { untilAborted } from "../../../../shared/abort.js";
import type { DatabaseAddress } from "../../../../shared/database-url.js";
import type { DriverLimits, QueryResult, Request } from "../driver.js";
import { refusal } from "../one-select.js";
import { ResultRows } from "../result-rows.js";
import { type Connection, endQuery, maxRowBytes, serverTimeoutMs } from "../server/driver.js";
import { outOfMemory, unboundParameter } from "../server/errors.js";
import { numberParameters } from "../server/parameters.js";
import { readAccount } from "./account.js";
import { requireOnlyData } from "./reach.js";
import { rowReader, toParameter } from "./values.js";

/** These change how a statement is split into names and texts. */
const LEXICAL_MODES = /^(ANSI|NO_BACKSLASH_ESCAPES|ORACLE|MSSQL|POSTGRESQL|DB2|MAXDB)/;
/** How long a result that is already full gets to end by itself. */
const END_WAIT_MS = 100;

type Statement = mysql.PrepareStatementInfo & Record<"columns" | "parameters", mysql.FieldPacket[]>;

/** The session is reset after each statement, which rolls it back and drops its locks and variables. */
export class MysqlConnection implements Connection {
  hasAnswered = false;
  readonly #client: mysql.Connection;
  /** The client does not tell every command of a loss, so each wait ends with this. */
  readonly #lost = new AbortController();
  #session = { id: "", server: "", isMariadb: false, modes: "", timeZone: "" };

  constructor(
    private readonly address: DatabaseAddress,
    private readonly limits: DriverLimits,
  ) {
    const { host, port, user, password = process.env.MYSQL_PWD, database, tls } = address;
    this.#client = mysql.createConnection({
      ...(host.startsWith("/") ? { socketPath: host } : { host, port }),
      ...(user && { user }),
      ...(password && { password }),
      ...(database && { database }),
      ...(tls && {
        ssl: { ...(tls.options as mysql.SslOptions), verifyIdentity: !tls.options.checkServerIdentity },
      }),
      connectTimeout: 0,
      maxAllowedPacket: maxRowBytes(limits),
      flags: ["-LOCAL_FILES"],
      rowsAsArray: true,
      // The compiled parsers refuse a column named __proto__.
      disableEval: true,
      supportBigNumbers: true,
      bigNumberStrings: true,
      dateStrings: true,
      jsonStrings: true,
    });
    // The client gives TLS no IP address, and Node would then check the certificate against "localhost".
    Object.assign(this.socket, { _host: host });
    this.#client.on("error", (error) => this.#lost.abort(error));
    this.socket.on("close", () => this.#lost.abort(new Error("the connection was lost")));
  }

  get isOpen(): boolean {
    return !this.#lost.signal.aborted;
  }

  get socket(): Socket {
    return (this.#client as unknown as { stream: Socket }).stream;
  }

  async open(): Promise<void> {
    const [[id = "", server = "", version = "", modes = "", timeZone = ""] = []] = await this.#ask(
      "SELECT connection_id(), concat_ws(' ', @@hostname, @@port, @@server_id), version(), @@sql_mode, @@time_zone LIMIT 1",
    );
    const kept = modes.split(",").filter((mode) => !LEXICAL_MODES.test(mode));
    this.#session = { id, server, isMariadb: version.includes("MariaDB"), modes: kept.join(), timeZone };
  }

  async run(request: Request, stop: AbortSignal): Promise<QueryResult> {
    const { sql, bindings, limits, isTrusted } = request;
    const { text, values } = numberParameters(sql, bindings, "MySQL");
    const { isMariadb, modes, timeZone } = this.#session;
    const serverMs = serverTimeoutMs(request);
    const timeout = isMariadb
      ? `max_statement_time = ${serverMs / 1000}`
      : `max_execution_time = ${serverMs}`;
    const ask = (text: string, values: unknown[] = []) => {
      stop.throwIfAborted();
      return this.#ask(text, values);
    };
    try {
      this.hasAnswered = false;
      await ask(`SET NAMES utf8mb4, sql_mode = ?, time_zone = ?, ${timeout}, sql_select_limit = ?`, [
        modes,
        timeZone,
        limits.maxRows + 1,
      ]).finally(() => {
        this.hasAnswered = true;
      });
      // Also for the session, since some statements end the transaction before they run.
      await ask("SET SESSION TRANSACTION READ ONLY");
      await ask("START TRANSACTION READ ONLY");
      if (!isTrusted) await requireOnlyData(text, this.address.database, ask);

      // A prepared statement is one statement. One that has no columns puts its result elsewhere, or is no query.
      const statement = await this.#call<Statement>((done) => this.#client.prepare(text, done as never));
      if (statement.columns.length === 0) throw refusal("This statement writes");
      if (statement.parameters.length > values.length) throw unboundParameter();
      stop.throwIfAborted();
      const rows = new ResultRows(limits);
      const columns =
        limits.maxRows === 0
          ? statement.columns
          : await this.#read(statement, text, values.map(toParameter), rows, limits.maxCellLength);
      return rows.result(columns.map(({ name }) => name));
    } catch (error) {
      const isTooLarge = Object(error).code === "ER_NET_PACKET_TOO_LARGE" && !Object(error).sqlState;
      throw isTooLarge ? outOfMemory(this.limits.maxMemoryBytes) : error;
    } finally {
      await this.#call((done) => this.#client.reset(done)).catch(() => this.close());
    }
  }

  /** Ends the whole session, since a KILL QUERY that comes between two statements is lost. */
  async cancel(stop: AbortSignal): Promise<void> {
    const other = new MysqlConnection(this.address, this.limits);
    await untilAborted(stop, async () => {
      await other.open();
      // Behind a load balancer, the number may be that of a stranger's session on another server.
      if (other.#session.server === this.#session.server)
        await other.#ask(`KILL ${Number(this.#session.id)}`);
    }).finally(() => other.close());
  }

  readAccount() {
    return readAccount((sql) => this.#ask(sql));
  }

  close(): void {
    if (this.isOpen) this.#client.end(() => {});
    this.#lost.abort(new Error("the connection was closed"));
    this.socket.destroy();
  }

  /** A LIMIT in the statement overrides the session's, and the only way to stop the rows then is to hang up. */
  async #read(
    statement: Statement,
    sql: string,
    parameters: unknown[],
    rows: ResultRows,
    maxCellLength: number,
  ): Promise<mysql.FieldPacket[]> {
    let { columns } = statement;
    let readRow: ReturnType<typeof rowReader> | undefined;
    let timer: NodeJS.Timeout | undefined;
    let isComplete = false;
    try {
      isComplete = await this.#call<boolean>((done) =>
        statement
          .execute(parameters)
          .on("fields", (fields: mysql.FieldPacket[]) => {
            columns = fields;
          })
          .on("result", (row: unknown) => {
            if (rows.isFull) return done(null, false);
            try {
              readRow ??= rowReader(sql, columns, maxCellLength);
              rows.add(readRow(row as unknown[]));
            } catch (error) {
              done(error);
            }
            if (rows.isFull) timer = setTimeout(() => done(null, false), END_WAIT_MS);
          })
          .on("error", done)
          .on("end", () => done(null, true)),
      );
    } finally {
      clearTimeout(timer);
    }
    if (!isComplete) {
      this.close();
      await endQuery(this);
    }
    return columns;
  }

  #ask(sql: string, values: unknown[] = []): Promise<string[][]> {
    return this.#call((done) => this.#client.query(sql, values as string[], done as never));
  }

  #call<Value>(start: (done: (error: unknown, value?: Value) => void) => void): Promise<Value> {
    return untilAborted(
      this.#lost.signal,
      () =>
        new Promise((resolve, reject) =>
          start((error, value) => (error ? reject(error) : resolve(value as Value))),
        ),
    );
  }
}
