import { sameName, showName } from "../../../toolkit/sql/names.js";
import { isName, tokenize } from "../../../toolkit/sql/tokens.js";
import { ToolError } from "../../../toolkit/tool-error.js";
import { type Catalog, findNamed } from "../catalog.js";
import type { Database } from "../database.js";

/**
 * Why a view that a statement names is missing from the catalog. Many builds of SQLite take a name in double quotes
 * as text if no column has it, and this one does not.
 */
export async function explainBrokenView(
  sql: string,
  catalog: Catalog,
  database: Database,
): Promise<ToolError | undefined> {
  // A view that is broken cannot be named in `allow`, so with that or `deny` it is hidden.
  if (database.dialect !== "SQLite" || database.access) return undefined;
  const views = await database.inspect<[name: string, sql: string]>(
    "SELECT name, sql FROM sqlite_schema WHERE type = 'view'",
  );
  const broken = views.filter(([name]) => !findNamed(catalog, name));
  const names = tokenize(sql).filter(isName);
  const [name] = broken.find(([view]) => names.some(({ text }) => sameName(text, view))) ?? [];
  if (name === undefined) return undefined;
  const failure = await database
    .check(`SELECT * FROM ${showName(name)}`, [])
    .catch((error: unknown) => error);
  if (!(failure instanceof ToolError) || failure.retryable) return undefined;

  const text = /no such column: "(.*)" - should this be a string literal/s.exec(failure.message)?.[1];
  const holders = broken.filter(([, definition]) =>
    tokenize(definition).some((token) => token.kind === "name" && token.text === text),
  );
  const [holder] = holders.find(([view]) => view === name) ?? holders[0] ?? [];
  const reason =
    holder === undefined
      ? `${failure.message} Mend the view, or query its tables.`
      : `${holder === name ? "It" : `The view ${showName(holder)}, which it uses,`} has "${text}" in double quotes, which are for names. Create that view again with '${text}' in single quotes, or query its tables.`;
  return new ToolError("not_found", `The view ${showName(name)} cannot be read. ${reason}`);
}
