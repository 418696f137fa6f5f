import type { Dialect } from "../../../toolkit/sql/names.js";
import { tokenize } from "../../../toolkit/sql/tokens.js";
import type { Bindings, SqlValue } from "../driver.js";

/** A statement with the server's own marks for its parameters, and their values in order. */
export function numberParameters(
  sql: string,
  bindings: Bindings,
  dialect: Dialect,
): { text: string; values: SqlValue[] } {
  const values: SqlValue[] = [];
  let [text, at] = ["", 0];
  for (const token of Object.keys(bindings).length > 0 ? tokenize(sql, dialect) : []) {
    const isMark = token.text === "?" && (token.kind === "symbol" || token.kind === "parameter");
    const name = token.kind === "parameter" ? token.text.slice(1) : "";
    const value = Array.isArray(bindings)
      ? isMark
        ? bindings[values.length]
        : undefined
      : Object.hasOwn(bindings, name)
        ? bindings[name]
        : undefined;
    if (value === undefined) continue;
    values.push(value);
    text += sql.slice(at, token.start) + (dialect === "MySQL" ? "?" : `$${values.length}`);
    at = token.end;
  }
  return { text: text + sql.slice(at), values };
}
