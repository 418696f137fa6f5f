import { isDeepStrictEqual } from "node:util";
import { ToolError } from "../../toolkit/tool-error.js";
import type { Catalog, Column } from "./catalog.js";
import type { Database } from "./database.js";
import { rulesFor } from "./rules.js";
import type { ColumnSample } from "./samples.js";
import type { Storage } from "./sqlite/storage.js";

/** On a database that is always being written, reading values again takes one part in this many of the time. */
const REST_FACTOR = 20;
/** A request waits no longer than this for fresh values, which go on being read for the next one. */
const MAX_WAIT_MS = 2000;
/** How a column is stored is read again after every write, unless that takes longer than this. */
const SLOW_READ_MS = 500;

/** Where a query's checks get what they need to know. */
export interface Sources {
  database: Database;
  changes: Changes;
}

/** The same object until something may have been written. */
interface Snapshot {
  whole: Catalog;
  /** The part of it that a request may read. */
  catalog: Catalog;
  samples: Map<Column, Promise<ColumnSample>>;
}

/** What is known of a database, kept until its driver says that the rows or the schema may have changed. */
export class Changes {
  #last: (Snapshot & { stamp: string | undefined; schema: string | undefined }) | undefined;
  #snapshotting: Promise<Snapshot> | undefined;
  readonly #storages = new WeakMap<
    Column,
    { storage: Promise<Storage>; seen: Snapshot; restsUntil: number }
  >();

  constructor(private readonly database: Database) {}

  /** With what `allow` and `deny` hide. It is for the config's own queries. */
  async wholeCatalog(): Promise<Catalog> {
    return (await this.#snapshot()).whole;
  }

  /** What a request may read: the same object for as long as the schema is the same. */
  async catalog(): Promise<Catalog> {
    return (await this.#snapshot()).catalog;
  }

  /** Shared by the queries that meet the column, until the next write. */
  async sample(column: Column): Promise<ColumnSample> {
    const { samples, whole, catalog } = await this.#snapshot();
    const { database } = this;
    const isShown = catalog.some(
      ({ name, columns }) => name === column.table && columns.some((each) => each.name === column.name),
    );
    const valuesOf = ({ values }: ColumnSample) => column.labels ?? (database.samplesValues ? values : []);
    const sample =
      samples.get(column) ??
      rulesFor(database)
        .sample(database, column, whole)
        .then((read) => ({ ...read, values: isShown ? valuesOf(read) : [] }));
    samples.set(column, sample);
    sample.catch(() => samples.delete(column));
    return sample;
  }

  async storage(column: Column): Promise<Storage> {
    const seen = await this.#snapshot();
    const start = performance.now();
    const known = this.#storages.get(column);
    if (known && (known.seen === seen || start < known.restsUntil)) return known.storage;
    const fresh = { storage: rulesFor(this.database).storage(this.database, column), seen, restsUntil: 0 };
    this.#storages.set(column, fresh);
    fresh.storage.then(
      () => {
        const tookMs = performance.now() - start;
        if (tookMs > SLOW_READ_MS) fresh.restsUntil = start + REST_FACTOR * tookMs;
      },
      () => this.#storages.delete(column),
    );
    return fresh.storage;
  }

  /**
   * Reads something now, and gives a function for its latest value: the same object while it is equal. While
   * the database is locked, gone or slow to answer, that is the last one read.
   */
  async follow<Value>(read: (catalog: Catalog) => Promise<Value>): Promise<() => Promise<Value>> {
    let seen = await this.#snapshot();
    let value = await read(seen.catalog);
    let restsUntil = 0;
    let refreshing: Promise<void> | undefined;

    const refresh = async () => {
      const now = await this.#snapshot();
      const start = performance.now();
      if (now.catalog === seen.catalog && (now === seen || start < restsUntil)) return;
      const fresh = await read(now.catalog);
      restsUntil = start + REST_FACTOR * (performance.now() - start);
      seen = now;
      if (!isDeepStrictEqual(fresh, value)) value = fresh;
    };
    return async () => {
      refreshing ??= atMost(
        MAX_WAIT_MS,
        refresh()
          .catch((error: unknown) => {
            if (!(error instanceof ToolError)) throw error;
          })
          .finally(() => {
            refreshing = undefined;
          }),
      );
      await refreshing;
      return value;
    };
  }

  #snapshot(): Promise<Snapshot> {
    this.#snapshotting ??= this.#compare().finally(() => {
      this.#snapshotting = undefined;
    });
    return this.#snapshotting;
  }

  async #compare(): Promise<Snapshot> {
    const { driver, inspect, access } = this.database;
    const last = this.#last;
    const stamp = await driver.stamp("rows", inspect);
    const isUnwritten = stamp !== undefined && last?.stamp === stamp;
    // A file's stamp covers its schema.
    if (last && isUnwritten && driver.dialect === "SQLite") return last;

    const schema = await driver.stamp("schema", inspect);
    const fresh =
      last && schema !== undefined && last.schema === schema ? last.whole : await driver.readCatalog(inspect);
    const isSame = last !== undefined && isDeepStrictEqual(fresh, last.whole);
    if (isSame && isUnwritten) return Object.assign(last, { schema });
    const { whole, catalog } = isSame
      ? last
      : { whole: fresh, catalog: (await access?.narrow(fresh)) ?? fresh };
    this.#last = { samples: new Map(), whole, catalog, stamp, schema };
    return this.#last;
  }
}

/** Undefined once the wait is over. The work goes on. */
export function atMost<Value>(waitMs: number, work: Promise<Value>): Promise<Value | undefined> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => resolve(undefined), waitMs);
    work.then(resolve, reject).finally(() => clearTimeout(timer));
  });
}
