import pg from "pg";
import { ToolError } from "../../../toolkit/tool-error.js";
import { shorten } from "../../../toolkit/wording.js";
import { refusal } from "../one-select.js";
import type { Server } from "../server/driver.js";
import { reasonOf, signInRefused, timedOut, unboundParameter, unreachable } from "../server/errors.js";
import { readCatalog, SCHEMA_VERSION } from "./catalog.js";
import { PostgresConnection } from "./connection.js";

const WRITE_IN_CURSOR =
  /^DECLARE CURSOR|INTO is not allowed|^syntax error at or near "(DELETE|INSERT|UPDATE|MERGE)"/i;

export const server: Server = {
  dialect: "PostgreSQL",
  connection: (address, limits) => new PostgresConnection(address, limits),
  lacksTls: (error) => /does not support SSL/.test(reasonOf(error)),
  explain,
  readCatalog,
  schemaVersion: () => SCHEMA_VERSION,
};

/** By SQLSTATE, whose first two characters are a class. */
function explain(error: unknown, label: string): ToolError {
  const reason = reasonOf(error);
  if (!(error instanceof pg.DatabaseError)) {
    return /password must be/.test(reason)
      ? signInRefused(label, "it wants a password")
      : unreachable(label, reason);
  }
  const { code = "", hint, routine } = error;
  // PgBouncer gives all its errors one code.
  const isPoolers =
    code === "08P01" && /authentication failed|no such (user|database)|SSL required/.test(reason);
  if (isPoolers || /^(28|3D)/.test(code)) return signInRefused(label, reason);
  if (code === "42P02" || (code === "08P01" && routine === "exec_bind_message")) return unboundParameter();
  if (code === "57014") return timedOut();
  if (/^(08|25P03|40|53[0-3]|57|58|55P03)/.test(code)) return unreachable(label, reason);
  if (code === "25006" || WRITE_IN_CURSOR.test(reason)) return refusal("This statement writes");
  const says = `PostgreSQL says: ${reason}.${hint ? ` ${shorten(hint, 300)}` : ""}`;
  if (code === "42501") return new ToolError("permission", says);
  return new ToolError(["42P01", "42703", "3F000"].includes(code) ? "not_found" : "invalid_input", says);
}
