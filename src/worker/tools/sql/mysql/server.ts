import { messageOf } from "../../../../shared/errors.js";
import { ToolError } from "../../../toolkit/tool-error.js";
import { shorten } from "../../../toolkit/wording.js";
import { refusal } from "../one-select.js";
import type { Server } from "../server/driver.js";
import { readCatalog, SCHEMA_VERSION } from "./catalog.js";
import { connect } from "./connection.js";

export const server: Server = {
  dialect: "MySQL",
  connect,
  explain,
  readCatalog,
  schemaVersion: SCHEMA_VERSION,
};

// By the server's error numbers.
const SIGN_IN = [1044, 1045, 1049, 1130, 1251, 1698, 3159];
const PASSING = [1040, 1053, 1203, 1205, 1213, 1226, 1317, 1927, 4031];
const DENIED = [1142, 1143, 1227, 1370];
const UNKNOWN_NAME = [1051, 1054, 1109, 1146, 1356];
const READ_ONLY = 1792;

function explain(error: unknown, label: string): ToolError {
  const reason = shorten(messageOf(error), 500).replace(/\.$/, "");
  const { errno, sqlState } = Object(error);
  if (SIGN_IN.includes(errno))
    return new ToolError("permission", `The database ${label} refuses errand: ${reason}.`);
  if (sqlState === undefined || PASSING.includes(errno))
    return new ToolError("unavailable", `The database ${label} cannot be reached: ${reason}.`);
  if (errno === READ_ONLY) return refusal("This statement writes");
  const says = `MySQL says: ${reason.replace(/^You have an error in your SQL syntax;.*? near/, "syntax error near")}.`;
  if (DENIED.includes(errno)) return new ToolError("permission", says);
  return new ToolError(UNKNOWN_NAME.includes(errno) ? "not_found" : "invalid_input", says);
}
