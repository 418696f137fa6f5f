import { ToolError } from "../../../toolkit/tool-error.js";
import { refusal } from "../one-select.js";
import type { Server } from "../server/driver.js";
import { reasonOf, signInRefused, timedOut, unreachable } from "../server/errors.js";
import { readCatalog, schemaVersion } from "./catalog.js";
import { MysqlConnection } from "./connection.js";

export const server: Server = {
  dialect: "MySQL",
  connection: (address, limits) => new MysqlConnection(address, limits),
  lacksTls: (error) => Object(error).code === "HANDSHAKE_NO_SSL_SUPPORT",
  explain,
  readCatalog,
  schemaVersion,
};

// By the server's error numbers.
const SIGN_IN = [1044, 1045, 1049, 1130, 1251, 1698, 1820, 1862, 3118, 3159, 4151];
const PASSING = [1040, 1047, 1053, 1129, 1203, 1205, 1213, 1226, 1317, 1927, 4031];
const TIMED_OUT = [1969, 3024];
const DENIED = [1142, 1143, 1227, 1370];
const UNKNOWN_NAME = [1051, 1054, 1109, 1146, 1356];
const READ_ONLY = [1290, 1792];

function explain(error: unknown, label: string): ToolError {
  const reason = reasonOf(error);
  const { errno, sqlState } = Object(error);
  if (SIGN_IN.includes(errno)) return signInRefused(label, reason);
  if (sqlState === undefined || PASSING.includes(errno)) return unreachable(label, reason);
  if (TIMED_OUT.includes(errno)) return timedOut();
  // MariaDB has no write after a WITH.
  if (READ_ONLY.includes(errno) || /near '(DELETE\s+FROM|(INSERT|REPLACE)\s+INTO|UPDATE)\s/i.test(reason))
    return refusal("This statement writes");
  const says = `MySQL says: ${reason.replace(/^You have an error in your SQL syntax;.*? near/, "syntax error near")}.`;
  if (DENIED.includes(errno)) return new ToolError("permission", says);
  return new ToolError(UNKNOWN_NAME.includes(errno) ? "not_found" : "invalid_input", says);
}
