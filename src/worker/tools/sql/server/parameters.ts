import type { Dialect } from "../../../toolkit/sql/names.js";
import type { Bindings, SqlValue } from "../driver.js";
import { readTokens } from "../syntax/read-tokens.js";

/** A statement with the server's own marks for its parameters, and their values in order. */
export function numberParameters(
  sql: string,
  bindings: Bindings,
  dialect: Dialect,
): { text: string; values: SqlValue[] } {
  const values: SqlValue[] = [];
  const numbers = new Map<string, number>();
  let [text, at] = ["", 0];
  for (const token of Object.keys(bindings).length > 0 ? readTokens(sql, dialect) : []) {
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
    const number = numbers.get(name) ?? values.push(value);
    if (name && dialect === "PostgreSQL") numbers.set(name, number);
    text += sql.slice(at, token.start) + (dialect === "MySQL" ? "?" : `$${number}`);
    at = token.end;
  }
  return { text: text + sql.slice(at), values };
}
