import { kindOf } from "../relation.js";

/** A value of any of DuckDB's types, as one of the few that steps work with. */
export function asKnownType(sql: string, type: string): string {
  if (/^(STRUCT|MAP|UNION)|\]$/.test(type)) return `to_json(${sql})`;
  if (type.startsWith("TIMESTAMP")) return `${sql}::TIMESTAMP`;
  // By way of text, or 0.1 would become 0.10000000149.
  if (type === "FLOAT") return asKnownType(`${sql}::VARCHAR::DOUBLE`, "DOUBLE");
  // DuckDB ranks NaN above every number, and one of them spoils a sum.
  if (type === "DOUBLE") return `if(isnan(${sql}), NULL, ${sql})`;
  if (type === "BLOB") return `'<' || octet_length(${sql}) || ' bytes>'`;
  return kindOf({ type }) === "text" ? `${sql}::VARCHAR` : sql;
}
