import pg from "pg";
import type { DatabaseAddress } from "../database-url.js";
import { isErrandError, messageOrCodeOf } from "../errors.js";
import { historyUnavailable, type Place } from "./place.js";
import { type ColumnType, type Database, TABLES, type Transaction } from "./tables.js";

const ARRAY_TYPES = { integer: "bigint", text: "text", time: "timestamptz" };
/** A wrong password, an unknown database or schema, a missing grant. */
const LASTING_STATES = /^(28|3D|3F|42501)/;
const LASTING_REASONS = /password must be|certificate|does not support SSL/;
/** Any number would do, as long as every errand takes the same. */
const WRITE_LOCK = 0x657272616e64;
/** How long a server may be silent. A person waits for a read. */
const PATIENCE_MS = { read: 8000, write: 35_000 };
/** For one transaction only, so that it works through a pooler. */
const SETTINGS = {
  statement_timeout: "30s",
  // A writer that is frozen must not hold up the others for good.
  idle_in_transaction_session_timeout: "15s",
  // Every query is written for one index, which a table with stale statistics must not talk the planner out of.
  enable_seqscan: "off",
  enable_bitmapscan: "off",
  enable_sort: "off",
  jit: "off",
};

export function openPostgres(place: Place, address: DatabaseAddress): Database {
  const { host, port, user, password, database, tls, applicationName } = address;
  const poolWith = (ssl: pg.PoolConfig["ssl"]) =>
    new pg.Pool({
      ...{ host, port, user, password, database, ssl },
      application_name: applicationName ?? "errand history",
      max: 4,
      keepAlive: true,
      connectionTimeoutMillis: 5000,
    })
      .on("connect", (client) => client.on("error", () => {}))
      .on("error", () => {});
  const pools = [
    poolWith(tls ? { ...tls.options } : false),
    ...(tls?.isOptional ? [poolWith(false)] : []),
  ] as const;
  let [pool] = pools;
  const connect = () =>
    pool.connect().catch((error) => {
      if (!pools[1] || !/does not support SSL/.test(messageOrCodeOf(error))) throw error;
      pool = pools[1];
      return pool.connect();
    });
  const settings = Object.entries({ ...SETTINGS, ...address.settings }).map(
    ([name, value]) => `set_config(${pg.escapeLiteral(name)}, ${pg.escapeLiteral(value)}, true)`,
  );

  return {
    dialect: {
      types: { ...ARRAY_TYPES, text: 'text COLLATE "C"' },
      keyOnly: "",
      itemsOf: (column) => `json_array_elements_text(${column}::json)`,
      tables:
        "SELECT relname AS name FROM pg_class WHERE relname = 'errand_meta' AND pg_table_is_visible(oid)",
    },
    async transaction(mode, work) {
      let client: pg.PoolClient | undefined;
      try {
        client = await connect();
        const sql = transactionOn(client, PATIENCE_MS[mode]);
        const lock = mode === "write" ? `; SELECT pg_advisory_xact_lock(${WRITE_LOCK})` : "";
        await sql.query(`BEGIN ISOLATION LEVEL READ COMMITTED; SELECT ${settings.join()}${lock}`);
        const result = await work(sql);
        await sql.query("COMMIT");
        client.release();
        return result;
      } catch (error) {
        client?.release(true);
        if (isErrandError(error)) throw error;
        const reason = messageOrCodeOf(error);
        const lasts = LASTING_STATES.test(Object(error).code) || LASTING_REASONS.test(reason);
        throw historyUnavailable(
          place,
          /password must be/.test(reason) ? "it wants a password" : reason,
          !lasts,
        );
      }
    },
    scrub: async () => {},
    close: async () => void (await Promise.allSettled(pools.map((each) => each.end()))),
  };
}

function transactionOn(client: pg.PoolClient, timeoutMs: number): Transaction {
  const send = (text: string, values: unknown[]) => {
    const query = { text, values, query_timeout: timeoutMs };
    return client.query(query);
  };
  return {
    async query(sql, ...values) {
      let count = 0;
      return (await send(values.length > 0 ? sql.replaceAll("?", () => `$${++count}`) : sql, values)).rows;
    },
    async insert(table, rows) {
      const types = Object.values<ColumnType>(TABLES[table].columns);
      const lists = types.map((type, index) => `$${index + 1}::${ARRAY_TYPES[type]}[]`);
      const columns = types.map((_, index) => rows.map((row) => row[index]));
      await send(`INSERT INTO ${table} SELECT * FROM unnest(${lists.join()})`, columns);
    },
  };
}
