import mysql from "mysql2";
import type { DatabaseAddress } from "../../../../shared/database-url.js";
import { quoteLongNumbers } from "../../../../shared/json.js";
import type { DriverLimits, QueryResult, Request } from "../driver.js";
import { refusal } from "../one-select.js";
import { exactNumber, ResultRows } from "../result-rows.js";
import { CONNECT_TIMEOUT_MS, type Connection, SERVER_GRACE_MS } from "../server/driver.js";
import { numberParameters } from "../server/parameters.js";
import { readAccount } from "./account.js";

const { Types } = mysql;

export async function connect(address: DatabaseAddress, limits: DriverLimits): Promise<Connection> {
  const connection = new MysqlConnection(address, limits);
  try {
    await connection.open();
    return connection;
  } catch (error) {
    connection.close();
    if (!address.tls?.isOptional || Object(error).code !== "HANDSHAKE_NO_SSL_SUPPORT") throw error;
    return connect({ ...address, tls: undefined }, limits);
  }
}

class MysqlConnection implements Connection {
  isOpen = true;
  readonly #client: mysql.Connection;
  #isMariadb = false;

  constructor(
    private readonly address: DatabaseAddress,
    private readonly limits: DriverLimits,
  ) {
    const { host, port, user, password, database, tls } = address;
    this.#client = mysql.createConnection({
      ...(host.startsWith("/") ? { socketPath: host } : { host, port }),
      ...(user && { user }),
      ...(password && { password }),
      ...(database && { database }),
      ...(tls && {
        ssl: { ...(tls.options as mysql.SslOptions), verifyIdentity: !tls.options.checkServerIdentity },
      }),
      connectTimeout: CONNECT_TIMEOUT_MS,
      flags: ["-LOCAL_FILES"],
      rowsAsArray: true,
      supportBigNumbers: true,
      bigNumberStrings: true,
      dateStrings: true,
      jsonStrings: true,
    });
    const onLoss = () => {
      this.isOpen = false;
    };
    this.#client.on("error", onLoss).on("end", onLoss);
  }

  async open(): Promise<void> {
    const [[version = "", modes = ""] = []] = await this.#ask("SELECT version(), @@sql_mode");
    this.#isMariadb = version.includes("MariaDB");
    // These change how a statement is split into names and texts.
    const kept = modes
      .split(",")
      .filter((mode) => !/^(ANSI|NO_BACKSLASH_ESCAPES|ORACLE|MSSQL|POSTGRESQL|DB2|MAXDB)/.test(mode));
    await this.#ask(`SET SESSION sql_mode = '${kept.join()}'`);
    await this.#ask("SET SESSION TRANSACTION READ ONLY");
  }

  async run({ sql, bindings, limits, timeoutMs }: Request, stop: AbortSignal): Promise<QueryResult> {
    const { text, values } = numberParameters(sql, bindings, "MySQL");
    const serverMs = timeoutMs + SERVER_GRACE_MS;
    const timeout = this.#isMariadb
      ? `max_statement_time = ${serverMs / 1000}`
      : `max_execution_time = ${serverMs}`;
    try {
      await this.#ask(`SET SESSION ${timeout}, sql_select_limit = ${limits.maxRows + 1}`);
      await this.#ask("START TRANSACTION READ ONLY");
      const statement = await new Promise<mysql.PrepareStatementInfo>((resolve, reject) =>
        this.#client.prepare(text, (error, prepared) => (error ? reject(error) : resolve(prepared))),
      );
      let { columns } = statement as unknown as { columns: mysql.FieldPacket[] };
      if (columns.length === 0) throw refusal("This statement writes");
      stop.throwIfAborted();
      const rows = new ResultRows(limits);
      if (limits.maxRows > 0) {
        await new Promise((resolve, reject) =>
          statement
            .execute(values.map((value) => (typeof value === "bigint" ? String(value) : value)))
            .on("fields", (fields: mysql.FieldPacket[]) => {
              columns = fields;
            })
            .on("result", (row: unknown) =>
              rows.add((row as unknown[]).map((cell, index) => readCell(cell, columns[index]))),
            )
            .on("error", reject)
            .on("end", () => resolve(undefined)),
        );
      }
      return rows.result(columns.map(({ name }) => name));
    } finally {
      if (this.isOpen) this.#client.unprepare(text);
      await this.#ask("ROLLBACK").catch(() => this.close());
    }
  }

  async cancel(): Promise<void> {
    const other = new MysqlConnection(this.address, this.limits);
    await other.#ask(`KILL QUERY ${this.#client.threadId}`).finally(() => other.close());
  }

  readAccount() {
    return readAccount((sql) => this.#ask(sql));
  }

  close(): void {
    this.isOpen = false;
    this.#client.destroy();
  }

  async #ask(sql: string): Promise<string[][]> {
    return (await this.#client.promise().query(sql))[0] as string[][];
  }
}

function readCell(cell: unknown, column: mysql.FieldPacket | undefined): unknown {
  if (typeof cell !== "string") return cell;
  switch (column?.columnType) {
    case Types.LONGLONG:
    case Types.NEWDECIMAL:
      return exactNumber(cell);
    case Types.DATETIME:
    case Types.TIMESTAMP:
      return cell.replace(" ", "T");
    case Types.JSON:
      return JSON.parse(quoteLongNumbers(cell));
    default:
      return cell;
  }
}
