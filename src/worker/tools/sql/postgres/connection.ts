import { once } from "node:events";
import { createConnection, type Socket } from "node:net";
import { TLSSocket } from "node:tls";
import pg from "pg";
import type { DatabaseAddress } from "../../../../shared/database-url.js";
import type { DriverLimits, QueryResult, Request } from "../driver.js";
import { ResultRows } from "../result-rows.js";
import { type Connection, maxRowBytes, serverTimeoutMs } from "../server/driver.js";
import { outOfMemory } from "../server/errors.js";
import { numberParameters } from "../server/parameters.js";
import { readAccount } from "./account.js";
import { requireOnlyData } from "./reach.js";
import { ITEM_TYPES, isKnownType, readerOf } from "./values.js";

/** The first batch is small, since nothing is known yet of how large a row is. */
const BATCH_ROWS = { first: 4, factor: 16, most: 4096 };
const CANCEL_REQUEST = 80_877_102;
const AS_TEXT = { getTypeParser: () => String };
/** A session's advisory locks outlive a rollback. In one message, a pooler sends both to the same session. */
const ENDING = "ROLLBACK; SELECT pg_catalog.pg_advisory_unlock_all()";

/** Nothing is set beyond a transaction and no statement is named, so that it works through a pooler. */
export class PostgresConnection implements Connection {
  isOpen = true;
  hasAnswered = false;
  readonly #client: pg.Client;
  /** The type of an array's items. Undefined for a type that is no array. */
  readonly #itemTypes = new Map<number, number | undefined>();

  constructor(
    private readonly address: DatabaseAddress,
    private readonly limits: DriverLimits,
  ) {
    const { host, port, user, password, database, tls, applicationName } = address;
    this.#client = new pg.Client({
      ...{ host, port, user, password, database },
      ssl: tls ? { ...tls.options } : false,
      application_name: applicationName,
      fallback_application_name: "errand",
      keepAlive: true,
      types: AS_TEXT,
    });
    const onLoss = () => {
      this.isOpen = false;
    };
    this.#client.on("error", onLoss).on("end", onLoss);
  }

  get socket(): Socket {
    return this.#client.connection.stream as Socket;
  }

  async open(): Promise<void> {
    await this.#client.connect();
    // The client would gather a message of any size: a row, or an error that quotes a value.
    let bytes = 0;
    this.#client.connection.on("message", () => {
      bytes = 0;
    });
    this.socket.on("data", (chunk: Buffer) => {
      bytes += chunk.length;
      if (bytes > maxRowBytes(this.limits)) this.socket.destroy(outOfMemory(this.limits.maxMemoryBytes));
    });
  }

  async run(request: Request, stop: AbortSignal): Promise<QueryResult> {
    const { sql, bindings, limits, isTrusted } = request;
    const ask = async (text: string, values: unknown[] = []) => {
      stop.throwIfAborted();
      // The extended protocol takes one statement only.
      const query = { text, values, rowMode: "array" as const, queryMode: "extended" };
      return this.#client.query<string[]>(query);
    };
    try {
      this.hasAnswered = false;
      await this.#client.query(opening(request, this.address.settings)).finally(() => {
        this.hasAnswered = true;
      });
      const { text, values } = numberParameters(sql, bindings, "PostgreSQL");
      if (!isTrusted) await requireOnlyData(text, values, async (...query) => (await ask(...query)).rows);

      const rows = new ResultRows(limits);
      // A cursor takes only a query that writes nothing, and lets the rest of a long result stay on the server.
      await ask(`DECLARE errand NO SCROLL CURSOR FOR ${text}`, values);
      const { fields } = await ask("FETCH FORWARD 0 FROM errand");
      const types = fields.map(({ dataTypeID }) => dataTypeID);
      const unknown = types.filter((type) => !isKnownType(type) && !this.#itemTypes.has(type));
      if (unknown.length > 0) {
        const items = new Map(
          (await ask(ITEM_TYPES, [unknown])).rows.map(([array, item]) => [Number(array), Number(item)]),
        );
        for (const type of unknown) this.#itemTypes.set(type, items.get(type));
      }
      const readers = types.map((type) => readerOf(type, this.#itemTypes.get(type), limits.maxCellLength));

      for (let most = BATCH_ROWS.first; limits.maxRows > 0 && !rows.isFull; ) {
        stop.throwIfAborted();
        const count = Math.min(most, rows.room);
        const fetched = await this.#fetch(count, (row) => {
          if (!rows.isFull)
            rows.add(row.map((cell, index) => (cell === null ? null : readers[index]?.(cell))));
        });
        if (fetched < count) break;
        most = Math.min(most * BATCH_ROWS.factor, BATCH_ROWS.most);
      }
      return rows.result(fields.map(({ name }) => name));
    } finally {
      await this.#client.query(ENDING).catch(() => this.close());
    }
  }

  async cancel(stop: AbortSignal): Promise<void> {
    const { host, port, processID, secretKey } = this.#client as pg.Client &
      Record<"processID" | "secretKey", number>;
    const message = Buffer.alloc(16);
    for (const [index, number] of [16, CANCEL_REQUEST, processID, secretKey].entries())
      message.writeInt32BE(number, 4 * index);
    // A name may stand for several servers.
    const socket = host.startsWith("/")
      ? createConnection(`${host}/.s.PGSQL.${port}`)
      : createConnection(port, this.socket.remoteAddress ?? host);
    socket.resume().write(message);
    await once(socket, "close", { signal: stop }).finally(() => socket.destroy());
  }

  readAccount() {
    const ask = async (text: string) => (await this.#client.query<string[]>({ text, rowMode: "array" })).rows;
    // Behind a pooler, the server would tell of the pooler's connection.
    return readAccount(ask, this.socket instanceof TLSSocket);
  }

  close(): void {
    this.isOpen = false;
    this.#client.end().catch(() => {});
    this.socket.destroy();
  }

  /** Holds one row at a time, and gives how many there were. */
  #fetch(count: number, onRow: (row: (string | null)[]) => void): Promise<number> {
    return new Promise((resolve, reject) => {
      const query = { text: `FETCH FORWARD ${count} FROM errand`, rowMode: "array" };
      this.#client
        .query(new pg.Query(query))
        .on("row", (row) => {
          try {
            onRow(row as string[]);
          } catch (error) {
            reject(error);
          }
        })
        .on("error", reject)
        .on("end", ({ rowCount }) => resolve(rowCount ?? 0));
    });
  }
}

/** After its first SELECT, the transaction is read-only for good. */
function opening(request: Request, ofUrl: Record<string, string>): string {
  const settings = {
    statement_timeout: serverTimeoutMs(request),
    idle_in_transaction_session_timeout: Math.max(serverTimeoutMs(request), 10_000),
    cursor_tuple_fraction: 1,
    standard_conforming_strings: "on",
    DateStyle: "ISO",
    IntervalStyle: "iso_8601",
    bytea_output: "hex",
    extra_float_digits: 3,
    // Compiling a query takes longer than running most, and cannot be cancelled.
    jit: "off",
    ...ofUrl,
  };
  const set = ([name, value]: [string, unknown]) =>
    `pg_catalog.set_config('${name}', ${pg.escapeLiteral(String(value))}, true)`;
  // With it, the server notices that the worker has died. Not every server has it.
  const watch = "client_connection_check_interval";
  return `BEGIN READ ONLY; SELECT ${Object.entries(settings).map(set).join(", ")};
    SELECT ${set([watch, 250])} WHERE current_setting('${watch}', true) IS NOT NULL AND version() LIKE '%linux%'`;
}
