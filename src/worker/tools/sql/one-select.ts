import type { Dialect } from "../../toolkit/sql/names.js";
import { isSymbol, isWord, type Token, tokenize } from "../../toolkit/sql/tokens.js";
import { ToolError } from "../../toolkit/tool-error.js";

const OTHER_STATEMENTS =
  `ABORT ALTER ANALYZE ATTACH BEGIN CALL CHECKPOINT CLUSTER COMMENT COMMIT COPY CREATE DEALLOCATE
  DECLARE DELETE DETACH DISCARD DO DROP END EXECUTE EXPLAIN FLUSH GRANT HANDLER INSERT INSTALL KILL LISTEN LOAD LOCK MERGE
  NOTIFY OPTIMIZE PRAGMA PREPARE REFRESH REINDEX RELEASE RENAME REPAIR REPLACE RESET REVOKE ROLLBACK SAVEPOINT SET
  SHUTDOWN START TRUNCATE UNLOCK UPDATE USE VACUUM`.split(/\s+/);

/**
 * Gives the statement without the semicolons at its end. A server refuses the rest by itself, and this only words the
 * refusal. SQLite needs it, because some pragmas take effect as soon as they are compiled.
 */
export function requireOneSelect(sql: string, dialect: Dialect): string {
  // A server may take it for the end of the statement.
  if (dialect !== "SQLite" && sql.includes("\0"))
    throw new ToolError("invalid_input", "The SQL has a NUL character. Leave it out.");
  const tokens = tokenize(sql, dialect);
  const isEnd = (token: Token) => isSymbol(token, ";");
  const first = tokens.find((token) => dialect === "SQLite" || !isSymbol(token, "("));
  if (!first) throw new ToolError("invalid_input", "The SQL is empty. Write one SELECT statement.");
  if (isWord(first, ...OTHER_STATEMENTS)) throw refusal(`${first.text.toUpperCase()} is not allowed`);
  if (!isWord(first, "SELECT", "WITH", "VALUES")) {
    const start = JSON.stringify(first.text.slice(0, 40));
    throw new ToolError("invalid_input", `The SQL starts with ${start}. Write one SELECT statement.`);
  }
  const end = tokens.findIndex(isEnd);
  if (end >= 0 && !tokens.slice(end).every(isEnd)) throw refusal("A second statement is not allowed");
  const own = end < 0 ? tokens : tokens.slice(0, end);
  const depth = own.indexOf(first);
  // MariaDB takes no parentheses around a statement that has a WITH.
  if (isWord(first, "WITH") && depth > 0 && isEnclosed(own, depth))
    return sql.slice(first.start, own.at(-depth)?.start);
  return sql.slice(0, tokens[end]?.start);
}

/** Whether the first `depth` tokens, which are parentheses, close only at the very end. */
function isEnclosed(tokens: Token[], depth: number): boolean {
  let open = depth;
  const staysOpen = tokens.slice(depth, -depth).every((token) => {
    open += Number(isSymbol(token, "(")) - Number(isSymbol(token, ")"));
    return open >= depth;
  });
  return staysOpen && open === depth && tokens.slice(-depth).every((token) => isSymbol(token, ")"));
}

export function refusal(what: string): ToolError {
  return new ToolError("permission", `${what}: the database is read-only, and takes one SELECT at a time.`);
}
