import Database from "better-sqlite3";
import { ErrandError, isErrandError, messageOf } from "../../shared/errors.js";

/** "errb", which tells a state file from any other SQLite file. */
const APPLICATION_ID = 0x65727262;
/** The version of the tables, of the JSON in them, and of the bytes that results are written as. */
const FORMAT = 1;

const SCHEMA = `
  PRAGMA application_id = ${APPLICATION_ID};
  PRAGMA user_version = ${FORMAT};
  CREATE TABLE batch (record TEXT NOT NULL);
  CREATE TABLE rows (
    number INTEGER PRIMARY KEY,
    line INTEGER NOT NULL,
    request TEXT, -- NULL once nothing can change the result
    id TEXT,
    status TEXT,
    result TEXT
  )`;

/** Opens or makes the file, and locks it until it is closed or the process ends in any way. */
export function openStateFile(path: string): Database.Database {
  let database: Database.Database | undefined;
  try {
    database = new Database(path, { timeout: 500 });
    prepare(database, path);
    return database;
  } catch (error) {
    database?.close();
    if (isErrandError(error)) throw error;
    const { code } = error as { code?: string };
    if (code === "SQLITE_NOTADB") throw foreign(path);
    if (code === "SQLITE_BUSY")
      throw new ErrandError(
        "batch_running",
        `Another errand batch is using ${path}: let it end, or choose another --out.`,
      );
    throw new ErrandError(
      "invalid_config",
      `${path} cannot be written (${messageOf(error)}): choose another --out.`,
    );
  }
}

function prepare(database: Database.Database, path: string): void {
  const setting = (name: string) => database.pragma(name, { simple: true }) as number;
  database.exec("PRAGMA locking_mode = EXCLUSIVE; BEGIN EXCLUSIVE");
  if (setting("schema_version") === 0) database.exec(SCHEMA);
  if (setting("application_id") !== APPLICATION_ID) throw foreign(path);
  if (setting("user_version") > FORMAT) {
    const message = `${path} is in format ${setting("user_version")}, and this errand knows format ${FORMAT}: upgrade errand.`;
    throw new ErrandError("newer_format", message);
  }
  database.exec("COMMIT; PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA cache_size = -1000");
}

function foreign(path: string): ErrandError {
  return new ErrandError(
    "invalid_config",
    `${path} is not the state of a batch: move it, or choose another --out.`,
  );
}
