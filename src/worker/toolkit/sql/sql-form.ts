// What the text forms of SQL over a database and over data files have in common.
import { hash } from "node:crypto";
import type { Reading, TextForm } from "../text-form.js";
import type { Dialect } from "./names.js";
import { isName, isSymbol, isWord, tokenize } from "./tokens.js";

const AGGREGATES = ["COUNT", "SUM", "AVG", "MIN", "MAX", "TOTAL", "ROUND"];
const SCHEMA = `CREATE TABLE grower (id INTEGER PRIMARY KEY, name TEXT, town TEXT);
CREATE TABLE plant (id INTEGER PRIMARY KEY, name TEXT, height REAL, grower_id INTEGER REFERENCES grower(id));`;

/**
 * Left to itself a model spreads a query over many lines, names each result and joins more than it needs. That costs
 * time, and its wavering between styles hides its real doubts.
 */
export const SQL_DEMONSTRATIONS: NonNullable<TextForm["demonstrations"]> = [
  {
    query: `${SCHEMA}\n\nWhich plant is the tallest?`,
    text: "SELECT name FROM plant ORDER BY height DESC LIMIT 1",
  },
  { query: "Who won the cup final?" },
  {
    query: "Show the town and name of the grower with the most plants.",
    text: "SELECT g.town, g.name FROM grower g JOIN plant p ON p.grower_id = g.id GROUP BY g.id ORDER BY COUNT(*) DESC LIMIT 1",
  },
  {
    query: "Which growers have no plants?",
    text: "SELECT name FROM grower WHERE id NOT IN (SELECT grower_id FROM plant)",
  },
  {
    query: "Give the number of growers for each town.",
    text: "SELECT COUNT(*), town FROM grower GROUP BY town",
  },
];

/** A figure for each group, and nothing to tell the groups apart by, answers nothing. This selects their keys too. */
export function withGroupKeys(sql: string, dialect: Dialect = "SQLite"): string {
  let depth = 0;
  const own = tokenize(sql, dialect).filter((token) => {
    depth += Number(isSymbol(token, "(")) - Number(isSymbol(token, ")"));
    return depth === 0;
  });
  const [from, group] = ["FROM", "GROUP"].map((word) => own.findIndex((token) => isWord(token, word)));
  const isSimple =
    isWord(own[0], "SELECT") &&
    !own.some((token) => isWord(token, "LIMIT", "HAVING", "UNION", "EXCEPT", "INTERSECT"));
  if (!isSimple || !from || !group || from < 0 || group < 0) return sql;
  const results = own.slice(0, from).filter((_, index) => index === 1 || isSymbol(own[index - 1], ","));
  const end = own.findIndex((token, index) => index > group && isWord(token, "ORDER"));
  const keys = own.slice(group + 2, end === -1 ? undefined : end);
  const areFigures = results.every(
    (token) => isWord(token, ...AGGREGATES) && /^\w+\s*\(/.test(sql.slice(token.start)),
  );
  if (!areFigures || !keys.every((token) => isName(token) || isSymbol(token, ".", ","))) return sql;
  const start = own[from]?.start;
  return `${sql.slice(0, start).trimEnd()}, ${sql.slice(keys[0]?.start, own[end]?.start).trim()} ${sql.slice(start)}`;
}

/** What a query's rows say of it. */
export function readingOf(rows: unknown[][]): Pick<Reading, "outcome" | "doubt"> {
  const outcome = hash("sha256", String(rows.map((row) => JSON.stringify(row)).sort()));
  const isEmpty = rows.every((row) => row.every((cell) => cell === null));
  return { outcome, ...(isEmpty && { doubt: "The query finds nothing." }) };
}
