// Where SQL has to be written or judged in another way for SQLite, which lets a column hold anything, than for a
// server, whose columns have types.
import type { Dialect } from "../../toolkit/sql/names.js";
import type { Catalog, Column } from "./catalog.js";
import type { Sources } from "./changes.js";
import type { Suspicion } from "./checks/suspicion.js";
import type { Database } from "./database.js";
import type { Bindings, SqlValue } from "./driver.js";
import type { ColumnWriter } from "./general/column-writer.js";
import type { ColumnSample } from "./samples.js";
import { settleTypedParameters } from "./server/named-parameters.js";
import { sampleTypedColumn } from "./server/samples.js";
import { daysAgainstTimestamps } from "./server/suspicions.js";
import { TypedColumns } from "./server/typed-columns.js";
import { sampleColumn } from "./sqlite/samples.js";
import { readStorage, type Storage } from "./sqlite/storage.js";
import { StoredColumns } from "./sqlite/stored-columns.js";
import { sqliteSuspicions } from "./sqlite/suspicions.js";
import { settleParameters } from "./sqlite/written-comparisons.js";
import type { Statement } from "./syntax/terms.js";

/** The JSON type of each parameter whose schema has just one. */
export type ParameterTypes = ReadonlyMap<string, string | undefined>;

interface Rules {
  sample(database: Database, column: Column, catalog: Catalog): Promise<ColumnSample>;
  storage(database: Database, column: Column): Promise<Storage>;
  /** A named query, written for the values that its parameters have in one call. */
  settle(
    statement: Statement,
    given: Record<string, SqlValue>,
    sources: Sources,
    types: ParameterTypes,
  ): Promise<{ sql: string; bindings: Record<string, SqlValue> }>;
  /** For one query in the structured form. */
  columnWriter(sources: Sources): ColumnWriter;
  /** Beside those of checks/. */
  suspicions(statement: Statement, bindings: Bindings, sources: Sources): Promise<Suspicion[]>;
}

const SQLITE: Rules = {
  sample: sampleColumn,
  storage: readStorage,
  settle: settleParameters,
  columnWriter: (sources) => new StoredColumns(sources),
  suspicions: sqliteSuspicions,
};

const SERVER: Rules = {
  sample: sampleTypedColumn,
  storage: async () => ({ kind: "unknown" }),
  settle: async (statement, given, _, types) => settleTypedParameters(statement, given, types),
  columnWriter: ({ database }) => new TypedColumns(database.dialect),
  suspicions: async (statement, _, sources) => daysAgainstTimestamps(statement, sources),
};

export function rulesFor({ dialect }: { dialect: Dialect }): Rules {
  return dialect === "SQLite" ? SQLITE : SERVER;
}
