import { lowerAscii } from "../../toolkit/sql/names.js";
import { tokenize } from "../../toolkit/sql/tokens.js";
import { ToolError } from "../../toolkit/tool-error.js";
import { type Catalog, listColumns, listTables } from "./catalog.js";

/** Adds the real names to SQLite's complaint about a table or column that does not exist. */
export function withWayOut(error: ToolError, sql: string, catalog: Catalog): ToolError {
  if (error.code !== "not_found") return error;
  const written = new Set(tokenize(sql).map(({ text }) => lowerAscii(text)));
  const mentioned = catalog.filter(({ name }) => written.has(lowerAscii(name)));
  const aboutColumn = error.message.includes("no such column") && mentioned.length > 0;
  return new ToolError(
    "not_found",
    `${error.message} ${aboutColumn ? listColumns(mentioned) : listTables(catalog)}`,
  );
}
