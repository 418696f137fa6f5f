import { once } from "node:events";
import { createConnection } from "node:net";
import { TLSSocket } from "node:tls";
import pg from "pg";
import type { DatabaseAddress } from "../../../../shared/database-url.js";
import { messageOf } from "../../../../shared/errors.js";
import type { DriverLimits, QueryResult, Request } from "../driver.js";
import { ResultRows } from "../result-rows.js";
import { CONNECT_TIMEOUT_MS, type Connection, SERVER_GRACE_MS } from "../server/driver.js";
import { numberParameters } from "../server/parameters.js";
import { readAccount } from "./account.js";
import { requireOnlyData } from "./reach.js";
import { ARRAY_TYPES, readerOf } from "./values.js";

/** The first batch is small, since nothing is known yet of how large a row is. */
const BATCH_ROWS = { first: 32, most: 2048 };
const CANCEL_REQUEST = 80_877_102;
const AS_TEXT = { getTypeParser: () => String };

export async function connect(address: DatabaseAddress, limits: DriverLimits): Promise<Connection> {
  const { host, port, user, password, database, tls } = address;
  const client = new pg.Client({
    ...{ host, port, user, password, database },
    ssl: tls ? { ...tls.options } : false,
    application_name: "errand",
    connectionTimeoutMillis: CONNECT_TIMEOUT_MS,
    keepAlive: true,
    types: AS_TEXT,
  });
  const connection = new PostgresConnection(client);
  try {
    await client.connect();
    return connection;
  } catch (error) {
    connection.close();
    if (!tls?.isOptional || !/does not support SSL/.test(messageOf(error))) throw error;
    return connect({ ...address, tls: undefined }, limits);
  }
}

/** Nothing is set beyond a transaction and no statement is named, so that it works through a pooler. */
class PostgresConnection implements Connection {
  isOpen = true;
  #itemTypes: Map<number, number> | undefined;

  constructor(private readonly client: pg.Client) {
    const onLoss = () => {
      this.isOpen = false;
    };
    client.on("error", onLoss).on("end", onLoss);
  }

  async run(request: Request, stop: AbortSignal): Promise<QueryResult> {
    const { sql, bindings, limits, timeoutMs, isTrusted } = request;
    const ask = async (text: string, values: unknown[] = []) => {
      stop.throwIfAborted();
      // The extended protocol takes one statement only.
      const query = { text, values, rowMode: "array" as const, queryMode: "extended" };
      return this.client.query<string[]>(query);
    };
    try {
      await this.client.query(opening(timeoutMs));
      this.#itemTypes ??= new Map(
        (await ask(ARRAY_TYPES)).rows.map(([array, item]) => [Number(array), Number(item)]),
      );
      const itemTypes = this.#itemTypes;
      const { text, values } = numberParameters(sql, bindings, "PostgreSQL");
      if (!isTrusted) await requireOnlyData(text, async (...query) => (await ask(...query)).rows);

      const rows = new ResultRows(limits);
      // A cursor takes only a query that writes nothing, and lets the rest of a long result stay on the server.
      await ask(`DECLARE errand NO SCROLL CURSOR FOR ${text}`, values);
      for (let most = BATCH_ROWS.first; ; most = Math.min(most * 8, BATCH_ROWS.most)) {
        const count = limits.maxRows === 0 ? 0 : Math.min(most, rows.room);
        const batch = await ask(`FETCH FORWARD ${count} FROM errand`);
        const readers = batch.fields.map(({ dataTypeID }) => readerOf(dataTypeID, itemTypes));
        for (const row of batch.rows)
          rows.add(row.map((cell, index) => (cell === null ? null : readers[index]?.(cell))));
        if (rows.isFull || count === 0 || batch.rows.length < count)
          return rows.result(batch.fields.map(({ name }) => name));
      }
    } finally {
      await this.client.query("ROLLBACK").catch(() => this.close());
    }
  }

  async cancel(): Promise<void> {
    const { host, port, processID, secretKey } = this.client as pg.Client &
      Record<"processID" | "secretKey", number>;
    const message = Buffer.alloc(16);
    for (const [index, number] of [16, CANCEL_REQUEST, processID, secretKey].entries())
      message.writeInt32BE(number, 4 * index);
    const socket = host.startsWith("/")
      ? createConnection(`${host}/.s.PGSQL.${port}`)
      : createConnection(port, host);
    socket
      .setTimeout(CONNECT_TIMEOUT_MS, () => socket.destroy())
      .resume()
      .write(message);
    await once(socket, "close");
  }

  readAccount() {
    const ask = async (text: string) => (await this.client.query<string[]>({ text, rowMode: "array" })).rows;
    // Behind a pooler, the server would tell of the pooler's connection.
    return readAccount(ask, this.client.connection.stream instanceof TLSSocket);
  }

  close(): void {
    this.isOpen = false;
    this.client.end().catch(() => {});
  }
}

/** The SELECT at its end fixes the transaction as read-only for good. */
function opening(timeoutMs: number): string {
  const settings = {
    statement_timeout: timeoutMs + SERVER_GRACE_MS,
    idle_in_transaction_session_timeout: timeoutMs + 10_000,
    cursor_tuple_fraction: 1,
    standard_conforming_strings: "on",
    DateStyle: "ISO",
    IntervalStyle: "iso_8601",
    bytea_output: "hex",
    extra_float_digits: 1,
    // Compiling a query takes longer than running most, and cannot be cancelled.
    jit: "off",
  };
  const sets = Object.entries(settings).map(([name, value]) => `SET LOCAL ${name} = ${value};`);
  return `BEGIN READ ONLY; ${sets.join(" ")} SELECT 1`;
}
