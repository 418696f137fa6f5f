import pg from "pg";
import { messageOf } from "../../../../shared/errors.js";
import { ToolError } from "../../../toolkit/tool-error.js";
import { shorten } from "../../../toolkit/wording.js";
import { refusal } from "../one-select.js";
import type { Server } from "../server/driver.js";
import { readCatalog, SCHEMA_VERSION } from "./catalog.js";
import { connect } from "./connection.js";

export const server: Server = {
  dialect: "PostgreSQL",
  connect,
  explain,
  readCatalog,
  schemaVersion: SCHEMA_VERSION,
};

/** By SQLSTATE, whose first two characters are a class. */
function explain(error: unknown, label: string): ToolError {
  const reason = shorten(messageOf(error), 500).replace(/\.$/, "");
  const unavailable = new ToolError("unavailable", `The database ${label} cannot be reached: ${reason}.`);
  if (!(error instanceof pg.DatabaseError)) return unavailable;
  const { code = "", hint } = error;
  if (/^(28|3D)/.test(code))
    return new ToolError("permission", `The database ${label} refuses errand: ${reason}.`);
  if (/^(08|40|53|57|58|55P03)/.test(code)) return unavailable;
  if (code === "25006" || /^DECLARE CURSOR|INTO is not allowed/.test(reason))
    return refusal("This statement writes");
  const says = `PostgreSQL says: ${reason}.${hint ? ` ${shorten(hint, 300)}` : ""}`;
  if (code === "42501") return new ToolError("permission", says);
  return new ToolError(["42P01", "42703", "3F000"].includes(code) ? "not_found" : "invalid_input", says);
}
